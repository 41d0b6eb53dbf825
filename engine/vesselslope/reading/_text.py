"""Delimited text: find the separator and split the cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from vesselslope._errors import InputError
from vesselslope.reading._grid import Grid, Origin
from vesselslope.reading._limits import LIMITS, Budget, require_within
from vesselslope.reading._names import recognise
from vesselslope.reading._numbers import looks_numeric

# On a tie the earlier one wins: a comma may be a decimal mark, and a space part of a name.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_EXCEL_HINT = re.compile(rb'"?sep=([\t;|, :])"?[\t;, ]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE_LINES = 60
_LONGEST_LINE = 40 * LIMITS["columns"]


def read_text(origin: Origin, utf8: bytes, budget: Budget) -> Grid:
    source = str(origin)
    budget.spend("rows", max(utf8.count(b"\n"), utf8.count(b"\r")), source)
    if hint := _EXCEL_HINT.match(utf8):
        separator, utf8 = hint[1].decode(), utf8[hint.end() :]
    else:
        head = utf8[:65536].decode(errors="ignore").splitlines()
        sample = [line[:2000] for line in head if line.strip()][:_SAMPLE_LINES]
        separator = max(_SEPARATORS, key=lambda candidate: _sense_made(sample, candidate))
    if separator == " ":
        utf8 = re.sub(rb"[ \t]+", b" ", utf8)
    budget.spend("cells", utf8.count(separator.encode()), source)
    _refuse_endless_lines(utf8, source)
    return Grid.of_rows(origin, _rows(utf8, separator, source), typed=False)


def _sense_made(sample: Sequence[str], separator: str) -> int:
    """How many cells come out as numbers or known headings. Decimal commas alone score no more."""
    score = 0
    for line in sample:
        cells = [cell.strip(' "\t') for cell in line.split(separator)[:12]]
        if len(cells) > 1:
            score += 1 + sum(
                1 if looks_numeric(cell) else 2 * (recognise(cell).role != "") for cell in cells
            )
    return score


def _refuse_endless_lines(utf8: bytes, source: str) -> None:
    """A line is split whole, so an absurd one has to be found before that."""
    for start in range(0, len(utf8) - _LONGEST_LINE, _LONGEST_LINE):
        if all(utf8.find(end, start, start + _LONGEST_LINE) < 0 for end in (b"\n", b"\r")):
            require_within("columns", _LONGEST_LINE, source)


def _rows(utf8: bytes, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.TextIOWrapper(io.BytesIO(utf8), "utf-8", newline="")
    # Strict, because an unclosed quote would otherwise swallow the rows after it.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{source}, line {line}: a quotation mark (") is not closed where its cell ends, or '
            "the cell is absurdly long. Correct that line, or save the file again as CSV."
        ) from None
