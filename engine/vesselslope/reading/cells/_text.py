"""Delimited text: find the separator and split the cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from vesselslope.reading._limits import LIMITS, Budget, require_within
from vesselslope.reading.cells._grid import Grid, Origin
from vesselslope.reading.cells._names import recognise
from vesselslope.reading.cells._numbers import looks_numeric
from vesselslope.reading.cells._split import split_plainly
from vesselslope.reading.cells._times import looks_like_time
from vesselslope.terms._errors import InputError

# On a tie the earlier one wins: a comma may be a decimal mark, and a space part of a name.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_EXCEL_HINT = re.compile(rb'"?sep=([\t;|, :])"?[\t;, ]*(?=[\r\n])', re.IGNORECASE)
# Unlike 1,0.5,3.2, which is several.
_ONE_NUMBER = re.compile(r"[^.,]*([.,][0-9]{3})*[.,]?[^.,]*$")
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
    return split_plainly(origin, utf8, separator) or Grid.of_rows(
        origin, _rows(utf8, separator, source), typed=False
    )


def _sense_made(sample: Sequence[str], separator: str) -> int:
    """How many cells come out as numbers or known headings. Decimal commas alone score no more."""
    # A word counts once, since one that starts every line, as in 'Patient 7', is part of an id.
    score, headings = 0, set()
    likelier = _SEPARATORS[: _SEPARATORS.index(separator)]
    for line in sample:
        cells = [cell.strip(' "\t') for cell in line.split(separator)[:12]]
        if len(cells) < 2:
            continue
        score += 1
        for cell in cells:
            if (looks_numeric(cell) and _ONE_NUMBER.match(cell)) or looks_like_time(cell):
                score += 1
            elif separator == " " and any(other in cell for other in likelier):
                score -= 1
            elif recognise(cell).role:
                headings.add(cell)
    return score + 2 * len(headings)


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
