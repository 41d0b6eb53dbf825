"""Stream through the sheets of an OpenDocument workbook."""

import re
from collections.abc import Callable
from datetime import timedelta
from xml.parsers import expat
from zipfile import ZipFile

from vesselslope.reading._limits import LIMITS, require_within
from vesselslope.reading.cells._scan import SheetScan

_CELLS = ("table:table-cell", "table:covered-table-cell")
_VALUES = tuple(f"office:{kind}value" for kind in ("", "string-", "date-", "time-", "boolean-"))
_DURATION = re.compile(r"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_BYTES_OF_A_CELL = 100
_ZERO_PADDED = re.compile(r"0[0-9]+")


def scan_ods(archive: ZipFile, new_scan: Callable[[str], SheetScan]) -> None:
    """Scan every sheet, since calamine builds them all at once."""
    walk = _Walk(new_scan)
    with archive.open("content.xml") as file:
        while piece := file.read(1 << 20):
            walk.parser.Parse(piece)


class _Walk:
    """Goes by the usual prefixes of tags, as calamine does."""

    def __init__(self, new_scan: Callable[[str], SheetScan]) -> None:
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._start, self._end
        self._new_scan = new_scan
        self._scan: SheetScan
        self._row = self._column = self._last_column = self._n_filled = self._n_written = 0
        self._repeats = 1
        self._cell: dict[str, str] = {}
        self._text: list[str] | None = None
        self._shown: dict[int, str] = {}

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in _CELLS:
            self._cell, self._text = attributes, None
        elif tag == "text:p":
            self._text = []
            self.parser.CharacterDataHandler = self._text.append
        elif tag == "table:table-row":
            self._repeats = _repeats(attributes, "rows")
            self._column = self._last_column = self._n_filled = self._n_written = 0
            if attributes.get("table:visibility", "visible") != "visible":
                self._scan.hidden_rows.append((self._row + 1, self._row + self._repeats))
        elif tag == "table:table":
            self._scan, self._row = self._new_scan(attributes.get("table:name", "")), 0

    def _end(self, tag: str) -> None:
        if tag in _CELLS:
            self._end_cell()
        elif tag == "text:p":
            self.parser.CharacterDataHandler = None
        elif tag == "table:table-row":
            first, self._row = self._row + 1, self._row + self._repeats
            if self._n_filled:
                self._scan.add_row(self._row, self._last_column, self._n_filled, self._repeats)
                # Repeats are a way of packing: a few bytes can stand for millions of cells.
                unpacked = _BYTES_OF_A_CELL * (self._n_filled * self._repeats - self._n_written)
                self._scan.budget.spend("unpacked bytes", unpacked, self._scan.origin.file)
            for column, text in self._shown.items():
                self._scan.shown |= {(row, column): text for row in range(first, self._row + 1)}
            self._shown = {}
        elif tag == "table:table":
            self._scan.require_compact()

    def _end_cell(self) -> None:
        cell, first = self._cell, self._column + 1
        self._column += _repeats(cell, "columns")
        has_value = "office:value-type" in cell or any(name in cell for name in _VALUES)
        if not has_value and "table:formula" not in cell:
            return
        if self._column > LIMITS["columns"]:
            require_within("columns", self._column, str(self._scan.origin))
        self._last_column, self._n_filled = self._column, self._n_filled + self._column - first + 1
        self._n_written += 1
        text = "".join(self._text or ())
        if shown := _unlike_calamine(cell, text):
            self._shown |= dict.fromkeys(range(first, self._column + 1), shown)
        if (n_rows := int(cell.get("table:number-rows-spanned", 1))) > 1:
            self._scan.merged[self._row + 1, first] = self._row + n_rows
        if "table:formula" in cell and self._text is None and not any(map(cell.get, _VALUES)):
            self._scan.unsaved.append((self._row + 1, first))


def _unlike_calamine(cell: dict[str, str], text: str) -> str:
    """An error, an id shown as 007, or a duration, which may pass a day. Otherwise nothing."""
    if duration := _DURATION.fullmatch(cell.get("office:time-value", "")):
        days, hours, minutes, seconds = (float(part or 0) for part in duration.groups())
        return str(timedelta(days, seconds, minutes=minutes, hours=hours))
    is_padded = _ZERO_PADDED.fullmatch(text) and float(cell.get("office:value", "nan")) == float(
        text
    )
    return text if is_padded or cell.get("calcext:value-type") == "error" else ""


def _repeats(attributes: dict[str, str], what: str) -> int:
    return max(int(attributes.get(f"table:number-{what}-repeated", 1)), 1)
