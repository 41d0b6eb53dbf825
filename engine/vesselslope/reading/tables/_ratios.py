"""Which of the columns named like a pressure ratio are one, and are to be read as one."""

from collections.abc import Sequence

import numpy as np

from vesselslope.data._types import FloatArray
from vesselslope.reading.cells._names import Heading, split_feature, without_bracket
from vesselslope.reading.tables._columns import assign, having, number_sample
from vesselslope.reading.tables._structure import curve_keys, is_fixed
from vesselslope.reading.tables._tables import Table
from vesselslope.terms._indices import UNSTATED_PDPA
from vesselslope.terms._options import MM_PER_UNIT, PRINCIPAL_RATIOS, SIZE_ROLES
from vesselslope.terms._quantities import PRESSURE_RATIOS

# A pressure wire drifts a little above one, but not this far.
HIGHEST_RATIO = 1.2
_LOWEST_USUAL, _LEAST_PROXIMAL = 0.2, 0.85


def settle_ratios(table: Table, headings: list[Heading], is_beside_principal: bool) -> None:
    """Take the role from columns that only look like a ratio, or are an export's extras."""
    _free_vessels_named_like_ratios(headings)
    has_lumen = is_about_vessels([one for one in headings if one.role not in PRESSURE_RATIOS])
    is_extra = bool(principal_ratios(headings)) or (
        is_beside_principal and (has_lumen or not having(headings, "position"))
    )
    positions = [headings[index] for index in having(headings, "position")]
    for index in further_ratios(headings):
        values = number_sample(table, index)
        is_total = has_lumen and is_fixed(table, index, curve_keys(table, headings))
        if is_extra or is_total or is_namesake(headings[index], values, positions):
            assign(headings, [index], "")


def principal_ratios(headings: Sequence[Heading]) -> list[int]:
    """Columns headed by a principal ratio's name. 'FFR (CT)' is one, unless FFR is there too."""
    found = []
    for index in having(headings, *PRESSURE_RATIOS):
        heading = headings[index]
        named = heading if heading.is_chosen else without_bracket(heading)
        is_pdpa = not heading.is_chosen and UNSTATED_PDPA in named.key
        is_second = named.role != heading.role and having(headings, named.role)
        if named.role in PRINCIPAL_RATIOS and not (is_pdpa or is_second):
            found.append(index)
    return found


def further_ratios(headings: Sequence[Heading]) -> list[int]:
    """The other columns that were recognised as ratios, and not chosen by the user."""
    principal = principal_ratios(headings)
    ratios = having(headings, *PRESSURE_RATIOS)
    return [index for index in ratios if index not in principal and not headings[index].is_chosen]


def is_namesake(heading: Heading, values: FloatArray, positions: Sequence[Heading]) -> bool:
    """Three letters such as DFR mean other things elsewhere, so their values must bear them out."""
    if len(heading.key) > 3 or not further_ratios([heading]):
        return False
    if not len(values):
        return True
    may_be_percent = heading.unit == "%" or any(one.unit in MM_PER_UNIT for one in positions)
    if may_be_percent and np.median(values) > 10:
        values = values / 100
    low, high = np.quantile(values, [0.1, 0.9])
    highest = values[values <= HIGHEST_RATIO].max(initial=0)
    return not (low >= _LOWEST_USUAL and high <= HIGHEST_RATIO and highest >= _LEAST_PROXIMAL)


def is_about_vessels(headings: Sequence[Heading]) -> bool:
    """Whether the table is a coronary export, so that columns it does not explain are extras."""
    sizes = [headings[index] for index in having(headings, *SIZE_ROLES)]
    of_vessels = any(
        heading.role == "coordinate" or (heading.role == "id" and "vessel" in heading.key)
        for heading in headings
    )
    return bool(having(headings, *PRESSURE_RATIOS)) or any(
        of_vessels or size.is_chosen or "lum" in size.key or (size.role == "diameter" and size.unit)
        for size in sizes
    )


def _free_vessels_named_like_ratios(headings: list[Heading]) -> None:
    """Beside A_FFR and B_FFR, C_FFR is the FFR of vessel C."""
    if having(headings, "id", "patient"):
        return
    for index in having(headings, *PRESSURE_RATIOS):
        found = split_feature(headings[index].name)
        if not headings[index].is_chosen and found and len(found[1]) == 1:
            others = (split_feature(headings[other].name) for other in having(headings, ""))
            if any(one and one[0].role == found[0].role and len(one[1]) == 1 for one in others):
                assign(headings, [index], "")
