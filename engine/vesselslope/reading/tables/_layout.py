"""Tell a long table from the two wide ones, and from one with a row of facts for each vessel."""

from collections.abc import Sequence

import numpy as np

from vesselslope.reading.cells._names import BOOKKEEPING, Heading, split_feature
from vesselslope.reading.cells._numbers import looks_numeric
from vesselslope.reading.tables._columns import (
    count_distinct,
    filled_sample,
    having,
    holds_times,
    is_numeric,
    number_sample,
    numbered_columns,
)
from vesselslope.reading.tables._ratios import is_namesake
from vesselslope.reading.tables._structure import CURVE_ROLES
from vesselslope.reading.tables._tables import Table
from vesselslope.terms._errors import listing
from vesselslope.terms._options import VALUE_ROLES, ReadOptions

_CURE = "Set the layout in the reading options"
_EITHER_WAY = f"the first row and the first column could both be positions. {_CURE}"


def guess_layout(
    table: Table, headings: Sequence[Heading], options: ReadOptions, n_tables: int
) -> tuple[str, str]:
    """The layout, and the doubt about it if there is any."""
    if not table.has_headings or having(headings, "coordinate"):
        return "long", ""
    position, ids = having(headings, "position"), having(headings, "id", "patient")
    numbered = [headings[index].name for index in numbered_columns(headings)]
    has_positions = any(
        is_numeric(table, i) or holds_times(table, headings[i], i) for i in position[:1]
    )
    keys = [*ids, *having(headings, "variable")]
    row_each = bool(ids) and len(table.rows) > 1 and count_distinct(table, keys) == len(table.rows)
    if numbered and (row_each or not has_positions):
        return _rows_or_not(table, headings, numbered)
    if row_each and n_tables > 1:
        return "labels", ""  # its 'length' and 'qfr' are totals, not a point of a profile

    free = [index for index in having(headings, "") if headings[index].key not in BOOKKEEPING]
    if (
        having(headings, *CURVE_ROLES)
        or not position
        or having(headings, *VALUE_ROLES, "value")
        or not free
    ):
        return "long", ""
    names = [headings[index].name for index in free]
    if _seem_swapped(ids=numbered, positions=filled_sample(table, position[0])):
        return "columns", _EITHER_WAY
    if options.wide_feature or feature_in_context(table) or all(map(split_feature, names)):
        return "columns", ""
    origin = table.grid.origin
    like_ids = all(any(map(str.isdigit, name)) for name in names)
    numbered_file = n_tables > 1 and any(map(str.isdigit, origin.stem + origin.sheet))
    if len(free) == 1 or (numbered_file and not like_ids):
        return "long", ""
    if like_ids and not numbered_file:
        return "columns", ""
    return "long", (
        f"there is no id column, and {listing(names, 3)} could be curves or could be features of "
        f"one curve. {_CURE}"
    )


def feature_in_context(table: Table) -> Heading | None:
    """What a wide table holds, if its corner cell, sheet, title or file says, and its unit."""
    titles, origin = [" ".join(cells) for cells in reversed(table.titles)], table.grid.origin
    texts = (table.headings[0].name, origin.sheet, *titles[:2], origin.stem)
    found = [split[0] for text in texts if (split := split_feature(text))]
    last = max(index for index, heading in enumerate(table.headings) if heading.name or not index)
    found = [
        one for one in found if not is_namesake(one, number_sample(table, last), table.headings)
    ]
    with_unit = [heading for heading in found if heading.unit and heading.role == found[0].role]
    return next(iter(with_unit + found), None)


def _rows_or_not(table: Table, headings: Sequence[Heading], numbered: list[str]) -> tuple[str, str]:
    """For a table whose headings are numbered."""
    if ids := having(headings, "id", "patient"):
        swapped = _seem_swapped(ids=filled_sample(table, ids[0]), positions=numbered)
        return "rows", _EITHER_WAY if swapped else ""
    first = next(i for i, one in enumerate(headings) if one.name or filled_sample(table, i))
    if not is_numeric(table, first):
        return "rows", ""
    return ("long", "") if headings[first].name else ("rows", _EITHER_WAY)


def _seem_swapped(ids: Sequence[str], positions: Sequence[str]) -> bool:
    """Whether the supposed ids start at 0 or have decimals, while the positions just count."""
    if not ids or not all(map(looks_numeric, ids)) or not all(map(str.isdecimal, positions)):
        return False
    counting = np.array([float(text) for text in positions])
    just_count = counting.min() >= 1 and bool(np.all(np.diff(counting) == 1))
    return just_count and ("0" in ids or not all(map(str.isdecimal, ids)))
