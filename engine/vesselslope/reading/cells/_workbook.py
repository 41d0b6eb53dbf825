"""XLSX, XLS and ODS workbooks: scanned for limits and faults, and then read by calamine."""

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from zipfile import ZipFile

import numpy as np
from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from vesselslope.reading._limits import Budget
from vesselslope.reading._notices import Notices
from vesselslope.reading.cells._grid import Grid, Origin, plain_text
from vesselslope.reading.cells._names import recognise
from vesselslope.reading.cells._scan import SheetScan, cell_name
from vesselslope.reading.cells._scan_ods import scan_ods
from vesselslope.reading.cells._scan_xls import scan_xls
from vesselslope.reading.cells._scan_xlsx import scan_xlsx, workbook_part
from vesselslope.terms._errors import InputError, counted, quote

_CALCULATE = "open the workbook in a spreadsheet program and save it again"


def is_workbook(archive: ZipFile) -> bool:
    return bool(workbook_part(archive)) or {"mimetype", "content.xml"} <= set(archive.namelist())


def read_workbook(
    origin: Origin,
    data: bytes,
    archive: ZipFile | None,
    wanted: Sequence[str],
    budget: Budget,
    notices: Notices,
) -> tuple[list[Grid], list[str]]:
    """The wanted sheets, or all visible ones, and every sheet's name. An XLS has no `archive`."""
    scans: dict[str, SheetScan] = {}

    def new_scan(name: str) -> SheetScan:
        budget.spend("files and sheets", 1, origin.file)
        scans[name] = SheetScan(replace(origin, sheet=name), budget)
        return scans[name]

    try:
        if archive is None:
            scan_xls(data, new_scan)
        elif "content.xml" in archive.namelist():
            if b"encryption-data" in archive.read("META-INF/manifest.xml"):
                raise PasswordError
            scan_ods(archive, new_scan)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names, chosen = _choose_sheets(book, origin, wanted, notices)
            if archive is None:
                # Before Excel 97, names were in a code page that only calamine looks up.
                scans = dict(zip(book.sheet_names, scans.values(), strict=True))
            elif not scans:
                scan_xlsx(archive, [new_scan(name) for name in chosen])
            return [_read(book, name, scans[name], notices) for name in chosen], names
    except (InputError, MemoryError):
        raise
    except PasswordError:
        raise InputError(
            f"{origin.file}: the workbook is protected by a password. Save it without one."
        ) from None
    except BaseException as error:
        # The parsers raise all sorts, and a panic in calamine is not even an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{origin.file}: this is a damaged workbook, or another kind of document. Save it as "
            "XLSX or CSV from a spreadsheet program."
        ) from None


def _choose_sheets(
    book: CalamineWorkbook, origin: Origin, wanted: Sequence[str], notices: Notices
) -> tuple[list[str], list[str]]:
    """The names of all the worksheets, and of those to read."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    chosen = []
    for sheet in sheets:
        if sheet.name in wanted or (not wanted and sheet.visible == SheetVisibleEnum.Visible):
            chosen.append(sheet.name)
        else:
            reason = "was not chosen" if wanted else "is hidden"
            message = f"Sheet {quote(sheet.name)} {reason}, and was not read."
            notices.add("read", origin.file, message)
    return [sheet.name for sheet in sheets], chosen


def _read(book: CalamineWorkbook, name: str, scan: SheetScan, notices: Notices) -> Grid:
    source = str(scan.origin)
    if scan.unsaved:
        others = f", nor have {len(scan.unsaved) - 1:,} more" if len(scan.unsaved) > 1 else ""
        raise InputError(
            f"{source}, cell {cell_name(min(scan.unsaved))}: the formula has no saved value"
            f"{others}. To calculate them, {_CALCULATE}."
        )
    if scan.blank:
        message = (
            f"Took {counted(len(scan.blank), 'formula')} with an empty result as not observed, the "
            f"first in cell {cell_name(scan.blank[0])}. If they were never calculated, "
            f"{_CALCULATE}."
        )
        notices.add("implausible", source, message)
    grid = Grid.of_rows(scan.origin, _rows(book.get_sheet_by_name(name), scan), typed=True)
    if scan.hidden_rows:
        first, last = np.array(sorted(scan.hidden_rows)).T
        run = np.searchsorted(first, grid.lines, side="right") - 1
        if len(hidden := np.flatnonzero((run >= 0) & (grid.lines <= last[run]))):
            message = (
                f"Hidden or filtered rows were read like the others: {grid.place(hidden)}. To "
                "leave them out, delete them."
            )
            notices.add("implausible", source, message)
    return grid


def _rows(sheet: CalamineSheet, scan: SheetScan) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, with their numbers."""
    if sheet.start is None:
        return
    shown = defaultdict(list)
    for (row, column), text in scan.shown.items():
        shown[row].append((column, text))
    merged = defaultdict(list)
    spans = (
        ((top + 1, left + 1), bottom + 1)
        for (top, left), (bottom, _) in sheet.merged_cell_ranges or ()
    )
    for (row, column), last_row in (*spans, *scan.merged.items()):
        merged[row].append((column - 1, last_row))
    spanning: dict[int, tuple[int, str]] = {}
    margin = [""] * sheet.start[1]  # calamine gives the empty rows above, but not these
    for number, values in enumerate(sheet.iter_rows(), start=1):
        if values.count("") < len(values) or number in shown:
            cells = margin + [
                value if type(value) is str else plain_text(value) for value in values
            ]
            for column, text in shown.get(number, ()):
                cells[column - 1 : column] = [text]
            # A merged cell holds for every row that it spans, unless it is a tall heading.
            spanning = {column: one for column, one in spanning.items() if one[0] >= number}
            for column, (_, text) in spanning.items():
                cells[column] = text
            for column, last_row in merged.get(number, ()):
                if column < len(cells) and not (
                    last_row <= number + 2 and recognise(cells[column]).role
                ):
                    spanning[column] = last_row, cells[column]
            yield number, cells
