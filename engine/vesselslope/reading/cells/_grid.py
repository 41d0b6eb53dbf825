"""A sheet of text cells, whatever file it came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vesselslope.data._types import BoolArray, IntArray
from vesselslope.reading._limits import Budget, require_within
from vesselslope.terms._cached import cached_property
from vesselslope.terms._errors import InputError

_ROWS_PER_BLOCK = 256
_LARGEST_WHOLE = 1e18
_PRINTED_PLAINLY = (
    pa.types.is_integer,
    pa.types.is_boolean,
    pa.types.is_string,
    pa.types.is_large_string,
    pa.types.is_binary,
)
# Spaces of every kind, and the padding and stray byte-order marks that pasted exports leave.
PADDING = " \t\r\n\0\u00a0\u2007\u202f\u3000\u200b\ufeff"


@dataclass(frozen=True)
class Origin:
    """Where a grid came from: `file` as shown to users, and `stem` for naming a vessel after it."""

    file: str
    stem: str
    sheet: str = ""

    def __str__(self) -> str:
        return f"{self.file}, sheet '{self.sheet}'" if self.sheet else self.file


@dataclass(frozen=True, eq=False)
class Grid:
    """Ragged rows in one flat array, so that neither a long nor a wide table costs much.

    Attributes
    ----------
    starts : (rows + 1,)
        Where each row begins in `cells`.
    lines : (rows,)
        Each row's number as its owner would look it up.
    typed
        Numbers were stored as numbers, so a point in one is always a decimal point.
    """

    origin: Origin
    cells: pa.Array
    starts: IntArray
    lines: IntArray
    typed: bool

    @classmethod
    def of_rows(
        cls, origin: Origin, rows: Iterable[tuple[int, Sequence[str]]], typed: bool
    ) -> "Grid":
        blocks, widths, lines = [], [np.zeros(1, np.intp)], [np.zeros(0, np.intp)]
        remaining = iter(rows)
        while block := list(islice(remaining, _ROWS_PER_BLOCK)):
            numbers, contents = zip(*block, strict=True)
            widths.append(np.fromiter(map(len, contents), np.intp))
            require_within("columns", int(widths[-1].max()), str(origin))
            lines.append(np.array(numbers, np.intp))
            cells = pa.array(list(chain.from_iterable(contents)), pa.string())
            blocks.append(pc.utf8_trim(cells, PADDING))
        cells = pa.chunked_array(blocks, pa.string()).combine_chunks()
        return cls(origin, cells, np.cumsum(np.concatenate(widths)), np.concatenate(lines), typed)

    @classmethod
    def of_frame(cls, origin: Origin, frame: pd.DataFrame, budget: Budget) -> "Grid":
        if frame.columns.nlevels > 1:
            raise InputError(f"{origin}: the columns have several levels. Give each one name.")
        if named := [name for name in frame.index.names if name and name not in frame.columns]:
            frame = frame.reset_index(named)
        elif frame.index.nlevels == 1 and not pd.api.types.is_numeric_dtype(frame.index):
            frame = frame.rename_axis("").reset_index(allow_duplicates=True)
        n_rows, width = len(frame) + 1, frame.shape[1]
        require_within("columns", width, str(origin))
        budget.spend("rows", n_rows, str(origin))
        budget.spend("cells", n_rows * width, str(origin))
        columns = [
            part
            for name, column in frame.items()
            for part in (pa.array([str(name)]), _column_text(column))
        ]
        by_column = pa.chunked_array(columns, pa.string()).combine_chunks()
        by_row = by_column.take(np.arange(width * n_rows).reshape(width, n_rows).T.ravel())
        cells = pc.utf8_trim(by_row.fill_null(""), PADDING)
        return cls(origin, cells, np.arange(n_rows + 1) * width, np.arange(n_rows), typed=True)

    @cached_property
    def widths(self) -> IntArray:
        return np.diff(self.starts)

    @cached_property
    def filled(self) -> BoolArray:
        """For each cell, whether anything is written in it."""
        return mask(pc.not_equal(self.cells, ""))

    def filled_rows(self) -> IntArray:
        wide = np.flatnonzero(self.widths)
        return wide[np.logical_or.reduceat(self.filled, self.starts[wide])] if len(wide) else wide

    def row(self, index: int) -> list[str]:
        return list(self.cells[self.starts[index] : self.starts[index + 1]].to_pylist())

    def take(self, rows: IntArray, columns: IntArray | int) -> pa.Array:
        """The cells at those rows and columns; empty where a row is too short."""
        beyond = columns >= self.widths[rows]
        if not beyond.any():
            return self.cells.take(self.starts[rows] + columns)
        return self.cells.take(pa.array(self.starts[rows] + columns, mask=beyond)).fill_null("")

    def place(self, rows: Sequence[int] | IntArray) -> str:
        """'line 7', or 'lines 7, 9, 12 and 4 more'."""
        word = "row" if self.typed else "line"
        shown = ", ".join(str(self.lines[row]) for row in rows[:5])
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        return f"{word}{'s' if len(rows) > 1 else ''} {shown}{more}"


def mask(flags: pa.Array) -> BoolArray:
    return np.asarray(flags.to_numpy(zero_copy_only=False), bool)


def factorise(cells: pa.Array) -> tuple[IntArray, list[str]]:
    """Each cell's index among the distinct texts, which are in order of first appearance."""
    encoded = cells.dictionary_encode()
    return encoded.indices.to_numpy().astype(np.intp), list(encoded.dictionary.to_pylist())


def plain_text(value: object) -> str:
    """A stored value as its owner would type it: a whole number has no point or exponent."""
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_WHOLE:
        return str(int(value))
    return str(value)


def _column_text(column: "pd.Series[float]") -> pa.Array:
    """Arrow prints a float with just the digits that read back to the same float."""
    try:
        values = pa.array(column, from_pandas=True)
        if isinstance(values, pa.ChunkedArray):
            values = values.combine_chunks()
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        if any(is_kind(values.type) for is_kind in _PRINTED_PLAINLY):
            return values.cast(pa.string())
        if pa.types.is_floating(values.type):
            text = values.cast(pa.string())
            numbers = values.cast(pa.float64()).fill_null(0).to_numpy()
            is_long = (np.abs(numbers) >= 1e6) & (np.abs(numbers) < _LARGEST_WHOLE)
            whole = np.where(is_long, numbers, 0).astype(np.int64)
            return pc.if_else(is_long & (whole == numbers), pa.array(whole).cast(pa.string()), text)
    except (pa.ArrowException, OverflowError):
        pass
    # Arrow would print a period or a duration as a bare count, and a UUID as its bytes.
    texts = column.astype(object).map(plain_text).where(column.notna(), "")
    return pa.array(texts.tolist(), pa.string())
