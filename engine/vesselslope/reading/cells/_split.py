"""Split text in which every separator ends a cell, many times faster than `csv` can."""

import csv

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vesselslope.data._types import IntArray
from vesselslope.reading._limits import require_within
from vesselslope.reading.cells._grid import PADDING, Grid, Origin

_BYTES_PER_BLOCK = 1 << 20
_QUOTE, _RETURN, _NEWLINE = b'"\r\n'


def split_plainly(origin: Origin, utf8: bytes, separator: str) -> Grid | None:
    """The grid that `csv` would give, or None if the text needs it."""
    if separator == " " or not utf8:
        return None
    blocks, widths, start = [], [np.zeros(1, np.intp)], 0
    while start < len(utf8):
        end = utf8.find(b"\n", start + _BYTES_PER_BLOCK) + 1 or len(utf8)
        if not (block := _split(utf8[start:end].removesuffix(b"\n") + b"\n", separator)):
            return None
        require_within("columns", int(block[1].max()), str(origin))
        blocks.append(block[0])
        widths.append(block[1])
        start = end
    starts = np.cumsum(np.concatenate(widths))
    return Grid(origin, pa.concat_arrays(blocks), starts, np.arange(1, len(starts)), typed=False)


def _split(lines: bytes, separator: str) -> tuple[pa.Array, IntArray] | None:
    """The cells, and how many each line has."""
    if b"\r" in lines and lines.count(b"\r") != lines.count(b"\r\n"):
        return None
    text = np.frombuffer(lines, np.uint8)
    marks = np.flatnonzero((text == ord(separator)) | (text == _NEWLINE))
    offsets = np.concatenate([[0], marks + 1], dtype=np.int32)
    if np.diff(offsets).max() > csv.field_size_limit():
        return None
    if b'"' in lines:
        # Quotation marks may only wrap whole cells.
        quotes = np.flatnonzero(text == _QUOTE)
        cell = marks.searchsorted(quotes[::2])
        ends = marks[cell] - (text[marks[cell] - 1] == _RETURN)
        if not np.array_equal(quotes, np.column_stack([offsets[cell], ends - 1]).ravel()):
            return None
    # Each cell is taken with the mark that ends it, which then comes off with its padding.
    whole = pa.StringArray.from_buffers(len(marks), pa.py_buffer(offsets), pa.py_buffer(lines))
    cells = pc.utf8_trim(whole, f'{PADDING}{separator}"')
    last = np.flatnonzero(text[marks] == _NEWLINE)
    widths, first_byte = np.diff(last, prepend=-1), text[offsets[last]]
    is_blank = (widths == 1) & ((first_byte == _NEWLINE) | (first_byte == _RETURN))
    if is_blank.any():
        cells = cells.take(np.delete(np.arange(len(cells)), last[is_blank]))
    return cells, widths - is_blank
