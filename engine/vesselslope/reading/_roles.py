"""Settle which column has which role, where headings alone leave that open."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from vesselslope._errors import listing
from vesselslope._quantities import PRESSURE_RATIOS, describe
from vesselslope.reading._grid import factorise
from vesselslope.reading._names import SPACE_AXES, TIME_AXES, Heading, fold, split_feature
from vesselslope.reading._numbers import MISSING, looks_numeric
from vesselslope.reading._options import SIZE_ROLES
from vesselslope.reading._tables import Table

# A wide table's heading: 12.5, or as R and people dress it: X12.5, pos_12.5, qfr_12.5mm.
NUMBERED = re.compile(r"(?P<prefix>[^\d+-]*?)[ _]?(?P<number>[+-]?\d[\d.,]*(?:[eE][+-]?\d+)?.*)")
_INDEX_NAME = re.compile(r"|unnamed: ?\d+|x|\.\.\.\d+|index|level_0")
_SINGLE_ROLES = ("id", "position", "label", "patient", "variable", "value", *PRESSURE_RATIOS)
_FEWEST_NUMBERED = 4
_SAMPLE_ROWS = 2000


def settle_roles(table: Table, headings: list[Heading]) -> str:
    """Change `headings` in place. Returns the problem, if there is no telling."""
    _ignore_empty_and_index_columns(table, headings)
    _find_patient_among_ids(table, headings)
    _find_other_axis(table, headings)
    return _keep_best_of_each_role(table, headings) or _qualified_twice(headings)


def having(headings: Sequence[Heading], *roles: str) -> list[int]:
    return [index for index, heading in enumerate(headings) if heading.role in roles]


def assign(headings: list[Heading], indices: Sequence[int], role: str) -> None:
    for index in indices:
        headings[index] = replace(headings[index], role=role)


def numbered_columns(headings: Sequence[Heading]) -> list[int]:
    """Columns headed by positions. A few with one prefix, such as stent_2, are just names."""
    prefixes = {
        index: match["prefix"].rstrip(".")
        for index in having(headings, "")
        if (match := NUMBERED.fullmatch(headings[index].name)) and looks_numeric(match["number"])
    }
    counts = Counter(prefixes.values())
    return [index for index, prefix in prefixes.items() if counts[prefix] >= _FEWEST_NUMBERED]


def filled_sample(table: Table, index: int) -> list[str]:
    """Distinct cells, from rows spread over the table."""
    rows = table.rows[:: len(table.rows) // _SAMPLE_ROWS + 1]
    texts = factorise(table.grid.take(rows, index))[1]
    return [text for text in texts[:200] if fold(text) not in MISSING]


def is_numeric(table: Table, index: int) -> bool:
    sample = filled_sample(table, index)
    return bool(sample) and sum(map(looks_numeric, sample)) >= 0.5 * len(sample)


def count_distinct(table: Table, columns: Sequence[int]) -> int:
    """How many different rows those columns have."""
    keys = np.zeros(len(table.rows), np.intp)
    for column in columns:
        codes, texts = factorise(table.column(column))
        keys = pd.factorize(keys * len(texts) + codes)[0]
    return int(keys.max()) + 1


def _counts_rows(table: Table, index: int) -> bool:
    is_whole = pc.all(pc.match_substring_regex(table.column(index), r"^[0-9]+$")).as_py()
    return bool(is_whole) and count_distinct(table, [index]) == len(table.rows)


def _ignore_empty_and_index_columns(table: Table, headings: list[Heading]) -> None:
    has_position = bool(having(headings, "position"))
    for index, heading in enumerate(headings):
        if heading.rank < 0:
            continue
        if heading.role and heading.role != "position":
            if pc.all(pc.equal(table.column(index), "")).as_py():
                assign(headings, [index], "ignore")
        elif has_position and _INDEX_NAME.fullmatch(fold(heading.name)):
            is_index = heading.key != "x" or (index == 0 and _counts_rows(table, index))
            assign(headings, [index] * is_index, "ignore")


def _find_patient_among_ids(table: Table, headings: list[Heading]) -> None:
    """'case' beside 'vessel': if it takes both to tell vessels apart, the case is the patient."""
    ids = having(headings, "id")
    owners = [index for index in ids if not re.search("vessel|artery", headings[index].key)]
    if len(ids) == 2 and len(owners) == 1 and not having(headings, "patient"):
        needs_both = count_distinct(table, ids) > max(count_distinct(table, [i]) for i in ids)
        assign(headings, owners * (needs_both and headings[owners[0]].rank >= 0), "patient")


def _find_other_axis(table: Table, headings: list[Heading]) -> None:
    """Time or age, in a study that has no position, or whose 'length' is what grows."""
    positions, ids = having(headings, "position"), having(headings, "id", "patient")
    is_coronary = any(heading.role in ("diameter", *PRESSURE_RATIOS) for heading in headings)
    if positions and (
        is_coronary or any(headings[i].rank < 0 or "pos" in headings[i].key for i in positions)
    ):
        return
    free = {fold(describe(headings[index].name).label): index for index in having(headings, "")}
    n_curves = count_distinct(table, [*ids, *having(headings, "variable")])
    in_time, in_space = (
        [
            free[name]
            for name in names
            if name in free
            and is_numeric(table, free[name])
            and count_distinct(table, [*ids, free[name]]) > n_curves
        ]
        for names in (TIME_AXES, SPACE_AXES)
    )
    axes = in_time or ([] if positions else in_space)
    if len(axes) == 1:
        assign(headings, positions, "")
        assign(headings, axes, "position")


def _keep_best_of_each_role(table: Table, headings: list[Heading]) -> str:
    """Of several columns for one role keep the best, or say that there is no telling."""
    is_long = bool(having(headings, "position")) and not numbered_columns(headings)

    def merit(index: int) -> tuple[int, ...]:
        heading, variety = headings[index], 0
        if heading.role == "id":
            # 'vessel' may hold LAD, LCX and RCA while 'id' tells the vessels apart, or counts rows.
            variety = count_distinct(table, [index])
            variety *= not (is_long and variety == len(table.rows))
        return (
            heading.rank < 0,
            variety,
            heading.has_known_unit or not heading.unit,
            heading.role == "position" and heading.has_known_unit and heading.key != "length",
            heading.key != "vesseldiameter",  # in ultrasound, that is the outer wall
            -(*SIZE_ROLES, heading.role).index(heading.role),
            -heading.rank,
        )

    for roles in (*((role,) for role in _SINGLE_ROLES), SIZE_ROLES):
        if len(rivals := having(headings, *roles)) < 2:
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
            and heading.rank >= 0
            and heading.unit
            and not heading.has_known_unit
        ):
            for other in having(headings, ""):
                found = split_feature(headings[other].name)
                if found and found[0].role == heading.role:
                    return _either(headings, index, other, heading.role)
    return ""


def _either(headings: Sequence[Heading], first: int, second: int, role: str) -> str:
    names = listing(headings[index].name for index in (first, second))
    return (
        f"columns {first + 1} and {second + 1} ({names}) could both be the {role}. "
        "Rename or remove one, or mark it 'ignore' in the reading options"
    )
