"""What a user can tell the reader. The library, the command line and the page share these."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from vesselslope._cohort import DOMAINS
from vesselslope._errors import InputError, listing, quote
from vesselslope._quantities import PRESSURE_RATIOS

MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "um": 0.001, "m": 1000.0}
SIZE_ROLES = ("diameter", "radius", "area")
VALUE_ROLES = (*SIZE_ROLES, *PRESSURE_RATIOS, "feature")
ROLES = ("id", "position", *VALUE_ROLES, "label", "patient", "variable", "value", "ignore")
CHOICES: dict[str, tuple[str, ...]] = {
    "domain": DOMAINS,
    "layout": ("auto", "long", "rows", "columns"),
    "position_unit": ("auto", *MM_PER_UNIT),
    "diameter_unit": ("auto", *MM_PER_UNIT),
    "direction": ("auto", "forward", "reverse"),
    "decimal": ("auto", ".", ","),
    "unreadable": ("refuse", "skip"),
}


@dataclass(frozen=True)
class ReadOptions:
    """See :func:`read_cohort` for the meaning of each."""

    domain: str = "own"
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    sheets: Sequence[str] = ()
    layout: str = "auto"
    wide_feature: str = ""
    position_unit: str = "auto"
    diameter_unit: str = "auto"
    direction: str = "auto"
    decimal: str = "auto"
    encoding: str = "auto"
    unreadable: str = "refuse"

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be one of {listing(choices)}, not {quote(value)}.")
        for column, role in self.columns.items():
            if role not in ROLES:
                raise InputError(
                    f"Column {quote(column)} was given the role {quote(role)}. "
                    f"The roles are {listing(ROLES, len(ROLES))}."
                )
        if self.encoding != "auto":
            try:
                b"a".decode(codecs.lookup(self.encoding).name, "ignore")
            except (LookupError, ValueError):
                raise InputError(
                    f"{quote(self.encoding)} is not a known text encoding. "
                    "Usual ones are utf-8, cp1252, cp1251, gbk, cp932 and cp949."
                ) from None
