"""Excel workbooks, read as a stream so that limits can stop them part way."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import openpyxl

from vesselslope._errors import InputError, quote
from vesselslope.reading._grid import Grid, Origin
from vesselslope.reading._limits import Budget
from vesselslope.reading._notices import Notices

_ZERO_PADDED = re.compile(r"00+")
_EXCEL_ROWS = 1_048_576


def read_workbook(
    origin: Origin, data: bytes, wanted: Sequence[str], budget: Budget, notices: Notices
) -> tuple[list[Grid], list[str]]:
    """The wanted sheets, or all visible ones, and the names of every sheet."""
    try:
        with warnings.catch_warnings():
            # About styles and extensions, none of which are read.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            budget.spend("files and sheets", len(book.worksheets), origin.file)
            grids = []
            for sheet in book.worksheets:
                if sheet.title in wanted or (not wanted and sheet.sheet_state == "visible"):
                    place = replace(origin, sheet=sheet.title)
                    grids.append(Grid.of_rows(place, _rows(sheet, str(place), budget), typed=True))
                else:
                    reason = "was not chosen" if wanted else "is hidden"
                    message = f"Sheet {quote(sheet.title)} {reason}, and was not read."
                    notices.add("read", origin.file, message)
            return grids, [sheet.title for sheet in book.worksheets]
    except (InputError, MemoryError):
        raise
    except Exception:  # openpyxl passes on whatever its ZIP and XML parsers raise
        raise InputError(
            f"{origin.file}: the workbook is damaged. Open it in a spreadsheet program and save "
            "it again as XLSX or CSV."
        ) from None


def _rows(sheet: Any, source: str, budget: Budget) -> Iterator[tuple[int, list[str]]]:
    # The stored dimensions are often wrong, and trusting them would cut the table short.
    sheet.reset_dimensions()
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        if number > _EXCEL_ROWS:
            raise ValueError("more rows than a sheet can hold")
        if cells:
            budget.spend("rows", 1, source)
            budget.spend("cells", len(cells), source)
            yield number, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    if type(value) is int and _ZERO_PADDED.fullmatch(cell.number_format):
        return str(value).zfill(len(cell.number_format))  # stored as 7, typed and shown as 007
    return str(value)
