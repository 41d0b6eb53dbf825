"""Stream through the sheets of an XLSX workbook."""

import posixpath
import re
from functools import lru_cache
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

from vesselslope.reading._limits import LIMITS, require_within
from vesselslope.reading.cells._scan import Cell, SheetScan

_ZERO_PADDED = re.compile(r"00+")
_TRUE = ("1", "true")
_DIGITS = "0123456789"


def workbook_part(archive: ZipFile) -> str:
    """Where the workbook's main part is, in lower case. Most programs put it under xl/."""
    paths = {path.lower().replace("\\", "/") for path in archive.namelist()}
    found = [path for path in paths if posixpath.basename(path) == "workbook.xml"]
    return (
        "xl/workbook.xml"
        if "xl/workbook.xml" in paths
        else min(found, default="")
        if "_rels/.rels" in paths
        else ""
    )


def scan_xlsx(archive: ZipFile, scans: list[SheetScan]) -> None:
    """Fill in the scans of the sheets that are to be read. Calamine builds no others."""
    paths = {path.lower().replace("\\", "/"): path for path in archive.namelist()}

    def elements(part: str, tag: str) -> list[ElementTree.Element]:
        if part not in paths:
            return []
        return ElementTree.fromstring(archive.read(paths[part])).findall(tag)

    book = workbook_part(archive)
    folder, styles = posixpath.dirname(book), book.replace("workbook.xml", "styles.xml")
    targets = {
        link.get("Id"): posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
        for link in elements(posixpath.join(folder, "_rels/workbook.xml.rels"), "*")
    }
    parts = {
        sheet.get("name"): targets[link].lstrip("/").lower()
        for sheet in elements(book, ".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }
    padded = {
        form.get("numFmtId"): len(code)
        for form in elements(styles, "{*}numFmts/*")
        if _ZERO_PADDED.fullmatch(code := form.get("formatCode", ""))
    }
    digits = {
        str(number): padded[style.get("numFmtId")]
        for number, style in enumerate(elements(styles, "{*}cellXfs/*") if padded else [])
        if style.get("numFmtId") in padded
    }
    awaits_calculation = any(
        one.get("fullCalcOnLoad") in _TRUE for one in elements(book, "{*}calcPr")
    )
    for scan in scans:
        walk = _Walk(scan, digits)
        with archive.open(paths[parts[scan.origin.sheet]]) as file:
            while piece := file.read(1 << 20):
                walk.parser.Parse(piece)
        walk.end_row()
        # Some libraries store 0 for every formula, and leave the sums to whoever opens the file.
        if awaits_calculation and not walk.has_results:
            scan.unsaved += walk.zeros
        scan.require_compact()


class _Walk:
    """Most cells are only counted. The text of the few that matter is collected as it passes."""

    def __init__(self, scan: SheetScan, digits: dict[str, int]) -> None:
        self.zeros: list[Cell] = []
        self.has_results = False
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self._scan, self._digits = scan, digits
        self._row = self._column = self._last_row = self._last_column = self._n_filled = 0
        self._cell: dict[str, str] = {}
        self._text: list[str] = []
        self._has_formula = False

    def end_row(self) -> None:
        if self._n_filled:
            self._scan.add_row(self._last_row, self._last_column, self._n_filled)
        self._column = self._last_row = self._last_column = self._n_filled = 0

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "c":
            self._cell = attributes
            if name := attributes.get("r"):
                letters = name.rstrip(_DIGITS)
                self._row, self._column = int(name[len(letters) :]), _column_number(letters)
            else:
                self._column += 1
                require_within("columns", self._column, str(self._scan.origin))
        elif tag == "v" or tag == "is":
            self._n_filled += 1
            if self._column > self._last_column:
                self._last_column = self._column
            if self._row > self._last_row:
                self._last_row = self._row
            if self._n_filled > LIMITS["columns"]:
                require_within("columns", self._n_filled, str(self._scan.origin))
            if (
                self._has_formula
                or self._cell.get("t") == "e"
                or self._cell.get("s") in self._digits
            ):
                self._watch(self._text)
        elif tag == "row":
            self.end_row()
            self._row = int(attributes.get("r", self._row + 1))
            if attributes.get("hidden") in _TRUE:
                self._scan.hidden_rows.append((self._row, self._row))
        elif tag == "f":
            self._has_formula = True
            self._watch([])
        elif ":" in tag:
            self._start(tag.partition(":")[2], attributes)

    def _watch(self, text: list[str]) -> None:
        self.parser.CharacterDataHandler = text.append
        self.parser.EndElementHandler = self._end

    def _end(self, tag: str) -> None:
        self.parser.CharacterDataHandler = None
        if tag.rpartition(":")[2] == "c":
            self._judge("".join(self._text).strip(), self._cell.get("t", "n"))
            self._text, self._has_formula, self.parser.EndElementHandler = [], False, None

    def _judge(self, value: str, kind: str) -> None:
        cell = (self._row, self._column)
        if kind == "e":
            self._scan.shown[cell] = value
        elif kind == "n" and value.isdecimal() and self._cell.get("s") in self._digits:
            self._scan.shown[cell] = value.zfill(self._digits[self._cell["s"]])
        if not self._has_formula:
            return
        if value == "0":
            self.zeros.append(cell)
        elif value:
            self.has_results = True
        elif kind == "n":
            self._scan.unsaved.append(cell)


@lru_cache(maxsize=20_000)
def _column_number(letters: str) -> int:
    return sum((ord(one) - 64) * 26**place for place, one in enumerate(letters.upper()[::-1]))
