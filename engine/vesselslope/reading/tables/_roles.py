"""Settle which column has which role, where headings alone leave that open."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow.compute as pc

from vesselslope.reading.cells._names import Heading, fold, split_feature
from vesselslope.reading.tables._axis import find_axis
from vesselslope.reading.tables._columns import assign, count_distinct, having, numbered_columns
from vesselslope.reading.tables._ratios import settle_ratios
from vesselslope.reading.tables._structure import find_owners
from vesselslope.reading.tables._tables import Table
from vesselslope.terms._errors import listing
from vesselslope.terms._options import AXIS_ROLES, SIZE_ROLES
from vesselslope.terms._quantities import PRESSURE_RATIOS

_INDEX_NAME = re.compile(r"|unnamed: ?\d+|\.\.\.\d+|index|level_0")
_SINGLE_ROLES = ("id", "position", "label", "patient", "variable", "value", *PRESSURE_RATIOS)


@dataclass(frozen=True)
class Company:
    """What the tables of one reading hold between them."""

    n_tables: int
    has_profiles: bool = True
    has_principal_ratio: bool = False


def settle_roles(table: Table, headings: list[Heading], company: Company) -> str:
    """Change `headings` in place. Returns the problem, if there is no telling."""
    _ignore_empty_and_index_columns(table, headings)
    find_owners(table, headings)
    settle_ratios(table, headings, company.has_principal_ratio)
    doubt = find_axis(table, headings, is_last_resort=not company.has_profiles)
    return doubt or _keep_best_of_each_role(table, headings) or _qualified_twice(headings)


def _ignore_empty_and_index_columns(table: Table, headings: list[Heading]) -> None:
    has_position = bool(having(headings, "position"))
    for index, heading in enumerate(headings):
        if heading.is_chosen:
            continue
        if heading.role and heading.role != "position":
            # The first rows nearly always settle it, and spare a large table the rest.
            if all(pc.all(pc.equal(table.column(index, most), "")).as_py() for most in (99, None)):
                assign(headings, [index], "ignore")
        elif has_position and _INDEX_NAME.fullmatch(fold(heading.name)):
            assign(headings, [index], "ignore")


def _keep_best_of_each_role(table: Table, headings: list[Heading]) -> str:
    """Of several columns for one role keep the best, or say that there is no telling."""
    is_long = bool(having(headings, *AXIS_ROLES)) and not numbered_columns(headings)

    def merit(index: int) -> tuple[int, ...]:
        heading, variety = headings[index], 0
        if heading.role == "id":
            # 'vessel' may hold LAD, LCX and RCA while 'id' tells the vessels apart, or counts rows.
            variety = count_distinct(table, [index])
            if is_long and variety == len(table.rows):
                variety = 0
        return (
            heading.is_chosen,
            variety,
            heading.has_known_unit or not heading.unit,
            heading.role == "position" and heading.has_known_unit and heading.key != "length",
            heading.key != "vesseldiameter",  # in ultrasound, that is the outer wall
            -(*SIZE_ROLES, heading.role).index(heading.role),
            -heading.rank,
            heading.unit == "mis",  # of 3D Slicer's diameters, the one that it always measures
        )

    for roles in (*((role,) for role in _SINGLE_ROLES), SIZE_ROLES):
        if len(rivals := having(headings, *roles)) < 2:
            continue
        chosen = [index for index in rivals if headings[index].is_chosen]
        if roles[0] in ("id", "patient") and len(chosen) > 1:  # together they are the name
            assign(headings, [index for index in rivals if index not in chosen], "ignore")
            continue
        best, second, *_ = sorted(rivals, key=merit, reverse=True)
        if merit(best) == merit(second):
            return _either(headings, best, second, roles[0])
        assign(headings, [index for index in rivals if index != best], "ignore")
    return ""


def _qualified_twice(headings: Sequence[Heading]) -> str:
    """'QFR (post)' is no more the QFR than 'QFR pre' beside it."""
    for index, heading in enumerate(headings):
        if (
            heading.is_coronary_value
            and not heading.is_chosen
            and heading.unit
            and not (heading.has_known_unit or heading.unit == "mis")
        ):
            for other in having(headings, ""):
                found = split_feature(headings[other].name)
                if found and found[0].role == heading.role:
                    return _either(headings, index, other, heading.role)
    return ""


def _either(headings: Sequence[Heading], first: int, second: int, role: str) -> str:
    names = listing(headings[index].name for index in (first, second))
    cure = "Give the right one that role"
    if headings[first].is_chosen:
        cure = "Give only one that role"
    if headings[first].name == headings[second].name:
        cure += ", by its number,"
    return (
        f"columns {first + 1} and {second + 1} ({names}) could both be the {role}. {cure} in the "
        "reading options, or remove the other"
    )
