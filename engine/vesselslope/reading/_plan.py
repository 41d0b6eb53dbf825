"""Decide how a table is laid out and what each of its columns is for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow.compute as pc

from vesselslope._errors import listing, quote
from vesselslope._quantities import PRESSURE_RATIOS, describe
from vesselslope.reading._grid import factorise
from vesselslope.reading._names import BOOKKEEPING, OTHER_AXES, Heading, fold, split_feature
from vesselslope.reading._numbers import MISSING, looks_numeric
from vesselslope.reading._options import SIZE_ROLES, VALUE_ROLES, ReadOptions
from vesselslope.reading._tables import Table

# A wide table's heading: 12.5, or as R and people dress it: X12.5, pos_12.5, qfr_12.5mm.
NUMBERED = re.compile(r"(?P<prefix>[^\d+-]*?)[ _]?(?P<number>[+-]?\d[\d.,]*(?:[eE][+-]?\d+)?.*)")
_INDEX_NAME = re.compile(r"|unnamed: ?\d+|x|\.\.\.\d+|index|level_0")
_SINGLE_ROLES = ("id", "position", "label", "patient", "variable", "value", *PRESSURE_RATIOS)
_SAMPLE_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Plan:
    """A table as understood. In a wide table, the role "value" marks the columns of numbers.

    Attributes
    ----------
    layout : {"long", "rows", "columns", "labels"}
    problem
        Why the table cannot be read like this; empty if it can.
    """

    table: Table
    layout: str
    headings: list[Heading]
    problem: str = ""

    def having(self, *roles: str) -> list[int]:
        return _having(self.headings, *roles)

    def one(self, role: str) -> int | None:
        return next(iter(self.having(role)), None)


def plan_table(table: Table, options: ReadOptions, n_tables: int) -> Plan:
    chosen = [role_chosen(heading, options) for heading in table.headings]
    headings = [
        replace(heading, role=role, rank=-1) if role else heading
        for heading, role in zip(table.headings, chosen, strict=True)
    ]
    _ignore_empty_and_index_columns(table, headings)
    problem = _keep_best_of_each_role(table, headings)
    _find_other_axis(table, headings)
    layout = options.layout
    if not _having(headings, "position") and not _numbered(headings) and _names_vessels(headings):
        layout = "labels"
    elif layout == "auto":
        layout, doubt = _layout(table, headings, options, n_tables)
        problem = problem or doubt
    {"long": _plan_long, "rows": _plan_rows, "columns": _plan_columns, "labels": _plan_labels}[
        layout
    ](table, headings)
    headings = [replace(heading, role=heading.role or "ignore") for heading in headings]
    return Plan(table, layout, headings, problem or _what_is_lacking(layout, headings))


def role_chosen(heading: Heading, options: ReadOptions) -> str:
    """The user's role for a column, matched as typed or else without regard to case."""
    folded = {fold(name): role for name, role in options.columns.items()}
    return options.columns.get(heading.name) or folded.get(fold(heading.name), "")


def feature_in_context(table: Table) -> Heading | None:
    """What a wide table holds, if its corner cell, title, sheet or file says."""
    titles = [" ".join(cells) for cells in reversed(table.titles)]
    origin = table.grid.origin
    for text in (table.headings[0].name, origin.sheet, *titles[:2], origin.stem):
        if found := split_feature(text):
            return found[0]
    return None


def _having(headings: Sequence[Heading], *roles: str) -> list[int]:
    return [index for index, heading in enumerate(headings) if heading.role in roles]


def _assign(headings: list[Heading], indices: Sequence[int], role: str) -> None:
    for index in indices:
        headings[index] = replace(headings[index], role=role)


def _names_vessels(headings: Sequence[Heading]) -> bool:
    has_values = _having(headings, *VALUE_ROLES)
    return bool(
        _having(headings, "id", "patient") and (_having(headings, "label") or not has_values)
    )


def _numbered(headings: Sequence[Heading]) -> list[int]:
    """Columns headed by positions; a few such headings are more likely names."""
    found = [
        index
        for index in _having(headings, "")
        if (match := NUMBERED.fullmatch(headings[index].name)) and looks_numeric(match["number"])
    ]
    return found if len(found) >= 4 else []


def _filled_sample(table: Table, index: int) -> list[str]:
    """Distinct cells, from rows spread over the table."""
    rows = table.rows[:: len(table.rows) // _SAMPLE_ROWS + 1]
    texts = factorise(table.grid.take(rows, index))[1]
    return [text for text in texts[:200] if fold(text) not in MISSING]


def _is_numeric(table: Table, index: int) -> bool:
    sample = _filled_sample(table, index)
    return bool(sample) and sum(map(looks_numeric, sample)) >= 0.5 * len(sample)


def _counts_rows(table: Table, index: int) -> bool:
    cells = table.column(index)
    is_whole = pc.all(pc.match_substring_regex(cells, r"^[0-9]+$")).as_py()
    return bool(is_whole) and pc.count_distinct(cells).as_py() == len(cells)


def _ignore_empty_and_index_columns(table: Table, headings: list[Heading]) -> None:
    has_position = bool(_having(headings, "position"))
    for index, heading in enumerate(headings):
        if heading.rank < 0:
            continue
        if heading.role and heading.role != "position":
            if pc.all(pc.equal(table.column(index), "")).as_py():
                _assign(headings, [index], "ignore")
        elif has_position and _INDEX_NAME.fullmatch(fold(heading.name)):
            is_index = heading.key != "x" or (index == 0 and _counts_rows(table, index))
            _assign(headings, [index] * is_index, "ignore")


def _keep_best_of_each_role(table: Table, headings: list[Heading]) -> str:
    """Of several columns for one role keep the best, or say that there is no telling."""
    for roles in (*((role,) for role in _SINGLE_ROLES), SIZE_ROLES):
        rivals = _having(headings, *roles)
        if len(rivals) < 2:
            continue
        order = {}
        for index in rivals:
            heading = headings[index]
            # 'vessel' may hold LAD, LCX and RCA while 'id' tells the vessels apart.
            distinct = pc.count_distinct(table.column(index)).as_py() if roles == ("id",) else 0
            variety = distinct if distinct < len(table.rows) else 0
            order[index] = (heading.rank >= 0, -variety, roles.index(heading.role), heading.rank)
        best, second, *_ = sorted(rivals, key=order.__getitem__)
        if order[best] == order[second]:
            names = listing(headings[index].name for index in (best, second))
            return (
                f"columns {best + 1} and {second + 1} ({names}) could both be the {roles[0]}. "
                "Rename or remove one, or mark it 'ignore' in the reading options"
            )
        _assign(headings, [index for index in rivals if index != best], "ignore")
    return ""


def _find_other_axis(table: Table, headings: list[Heading]) -> None:
    if _having(headings, "position") or (_numbered(headings) and _having(headings, "id")):
        return
    is_per_curve = any(
        pc.count_distinct(table.column(index)).as_py() == len(table.rows)
        for index in _having(headings, "id") or _having(headings, "patient")
    )
    free = {fold(describe(headings[index].name).label): index for index in _having(headings, "")}
    axes = [free[key] for key in OTHER_AXES if key in free and _is_numeric(table, free[key])]
    if len(axes) == 1 and not is_per_curve:
        _assign(headings, axes, "position")


def _layout(
    table: Table, headings: list[Heading], options: ReadOptions, n_tables: int
) -> tuple[str, str]:
    """The layout, and the doubt about it if there is any."""
    position, ids = _having(headings, "position"), _having(headings, "id", "patient")
    unclear = "Set the layout in the reading options"
    if ids and position and len(table.rows) > 1:
        keys = np.column_stack([factorise(table.column(index))[0] for index in ids])
        is_summary = len(keys) <= 100_000 and len(np.unique(keys, axis=0)) == len(keys)
        # One row a vessel: its 'length' and 'qfr' are totals, not a point of a profile.
        if is_summary and not _numbered(headings) and n_tables > 1:
            return "labels", ""
    if _numbered(headings) and not (position and _is_numeric(table, position[0])):
        first = next(
            i
            for i, heading in enumerate(table.headings)
            if _filled_sample(table, i) or heading.name
        )
        if ids or not _is_numeric(table, first):
            return "rows", ""
        if not all(looks_numeric(headings[index].name) for index in _numbered(headings)):
            return "long", ""
        if headings[first].name:
            return "long", ""
        return "rows", f"the first row and the first column could both be positions. {unclear}"
    free = [index for index in _having(headings, "") if headings[index].key not in BOOKKEEPING]
    if ids or not position or _having(headings, *VALUE_ROLES, "value") or not free:
        return "long", ""
    names = [headings[index].name for index in free]
    like_ids = all(any(letter.isdigit() for letter in name) for name in names)
    if options.wide_feature or feature_in_context(table) or all(map(split_feature, names)):
        return "columns", ""
    origin = table.grid.origin
    numbered_file = n_tables > 1 and any(letter.isdigit() for letter in origin.stem + origin.sheet)
    if len(free) == 1 or (numbered_file and not like_ids):
        return "long", ""
    if like_ids and not numbered_file:
        return "columns", ""
    return "long", (
        f"there is no id column, and {listing(names, 3)} could be curves or could be features of "
        f"one curve. {unclear}"
    )


def _plan_labels(table: Table, headings: list[Heading]) -> None:
    others = [i for i, h in enumerate(headings) if h.role not in ("id", "patient", "label")]
    _assign(headings, others, "ignore")


def _plan_rows(table: Table, headings: list[Heading]) -> None:
    numbered = _numbered(headings)
    _assign(headings, _having(headings, "position", "value", *VALUE_ROLES), "")
    if not _having(headings, "id", "patient"):
        before = [index for index in _having(headings, "") if numbered and index < numbered[0]]
        _assign(headings, [index for index in before if _filled_sample(table, index)][-1:], "id")
    _assign(headings, numbered, "value")


def _plan_columns(table: Table, headings: list[Heading]) -> None:
    if not _having(headings, "position"):
        _assign(
            headings, [i for i in range(len(headings)) if _filled_sample(table, i)][:1], "position"
        )
    vessels = [
        index
        for index in _having(headings, "", *VALUE_ROLES)
        if headings[index].name and headings[index].key not in BOOKKEEPING
    ]
    _assign(headings, vessels, "value")


def _plan_long(table: Table, headings: list[Heading]) -> None:
    if not _having(headings, "variable") or not _having(headings, "value"):
        _assign(headings, _having(headings, "variable", "value"), "")
    candidates = [
        index for index in _having(headings, "") if _could_be_feature(table, headings, index)
    ]
    sizes = _having(headings, *SIZE_ROLES)
    if _is_coronary_export(headings) or _having(headings, "value"):
        candidates = []
    elif (
        sizes and (size := headings[sizes[0]]).role != "diameter" and (candidates or not size.unit)
    ):
        # Outside a coronary export, a radius or an area is just another feature.
        candidates += sizes
    _assign(headings, candidates, "feature")


def _is_coronary_export(headings: Sequence[Heading]) -> bool:
    """Whether the table is about vessels, so that columns it does not explain are extras."""
    sizes = [headings[index] for index in _having(headings, *SIZE_ROLES)]
    of_vessels = any(heading.role == "id" and "vessel" in heading.key for heading in headings)
    return bool(_having(headings, *PRESSURE_RATIOS)) or any(
        of_vessels or size.rank < 0 or "lum" in size.key or (size.role == "diameter" and size.unit)
        for size in sizes
    )


def _could_be_feature(table: Table, headings: Sequence[Heading], index: int) -> bool:
    """Numbers, other than bookkeeping or a fact about a whole curve such as its owner's weight."""
    if not headings[index].name or headings[index].key in BOOKKEEPING:
        return False
    if not _is_numeric(table, index):
        return False
    ids = _having(headings, "id") or _having(headings, "patient")
    if not ids:
        return True
    values, texts = factorise(table.column(index))
    filled = np.array([fold(text) not in MISSING for text in texts[:100_000]])
    if len(texts) > 100_000 or filled.sum() == 1:
        return True
    curves = factorise(table.column(ids[0]))[0][filled[values]]
    return len(np.unique(curves * len(texts) + values[filled[values]])) > len(np.unique(curves))


def _what_is_lacking(layout: str, headings: Sequence[Heading]) -> str:
    names = listing((heading.name for heading in headings if heading.name), 12)
    cure = "or give a column that role in the reading options"
    if layout in ("long", "columns") and not _having(headings, "position"):
        if all(looks_numeric(heading.name) for heading in headings[1:3]):
            return "the columns have no headings. Add a first row such as " + quote(
                "vessel_id,position_mm,diameter_mm,qfr"
            )
        return (
            f"no column is the position; the headings are {names}. Name one 'position_mm', {cure}"
        )
    if layout == "rows" and not _having(headings, "id", "patient"):
        return f"no column is the id; the headings are {names}. Name one 'vessel_id', {cure}"
    if layout != "labels" and not _having(headings, *VALUE_ROLES, "value"):
        return (
            f"no column holds measurements; the headings are {names}. "
            f"Name one 'diameter_mm' or 'qfr', {cure}"
        )
    return ""
