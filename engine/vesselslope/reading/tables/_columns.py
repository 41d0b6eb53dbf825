"""Questions about a table's columns: which have a role, and what their cells hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from vesselslope.data._types import FloatArray
from vesselslope.reading.cells._grid import factorise
from vesselslope.reading.cells._names import Heading, fold
from vesselslope.reading.cells._numbers import MISSING, looks_numeric, parse_numbers, shows_decimal
from vesselslope.reading.cells._times import are_times, looks_like_time
from vesselslope.reading.tables._tables import FEWEST_NUMBERED, Table

# A wide table's heading: 12.5, or as R and people dress it: X12.5, pos_12.5, qfr_12.5mm.
NUMBERED = re.compile(r"(?P<prefix>[^\d+-]*?)[ _]?(?P<number>[+-]?\d[\d.,]*(?:[eE][+-]?\d+)?.*)")
_SAMPLE_ROWS = 2000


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
        if (match := NUMBERED.fullmatch(headings[index].name))
        and (looks_numeric(match["number"]) or looks_like_time(match["number"]))
    }
    counts = Counter(prefixes.values())
    return [index for index, prefix in prefixes.items() if counts[prefix] >= FEWEST_NUMBERED]


def distinct_sample(cells: pa.Array) -> list[str]:
    return [text for text in factorise(cells)[1][:200] if fold(text) not in MISSING]


def filled_sample(table: Table, index: int) -> list[str]:
    """Distinct cells, from rows spread over the table."""
    return distinct_sample(_spread(table, index))


def number_sample(table: Table, index: int) -> FloatArray:
    cells = _spread(table, index)
    mark = "," if shows_decimal(cells, ",") else "."
    values = parse_numbers(cells, mark, table.grid.typed, False, str).values
    return values[np.isfinite(values)]


def is_numeric(table: Table, index: int) -> bool:
    sample = filled_sample(table, index)
    return bool(sample) and sum(map(looks_numeric, sample)) >= 0.5 * len(sample)


def holds_times(table: Table, heading: Heading, index: int) -> bool:
    return are_times(filled_sample(table, index), heading)


def count_distinct(table: Table, columns: Sequence[int]) -> int:
    """How many different rows those columns have."""
    keys = np.zeros(len(table.rows), np.intp)
    for column in columns:
        codes, texts = factorise(table.column(column))
        keys = pd.factorize(keys * len(texts) + codes)[0]
    return int(keys.max()) + 1


def is_fact_about_curves(table: Table, headings: Sequence[Heading], index: int) -> bool:
    """Whether the column has one value for each curve, such as its owner's weight."""
    ids = having(headings, "id") or having(headings, "patient")
    if not ids:
        return False
    values, texts = factorise(table.column(index))
    filled = np.array([fold(text) not in MISSING for text in texts[:100_000]])
    if len(texts) > 100_000 or filled.sum() == 1:
        return False
    curves = factorise(table.column(ids[0]))[0][filled[values]]
    return len(np.unique(curves * len(texts) + values[filled[values]])) == len(np.unique(curves))


def _spread(table: Table, index: int) -> pa.Array:
    return table.grid.take(table.rows[:: len(table.rows) // _SAMPLE_ROWS + 1], index)
