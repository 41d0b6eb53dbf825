"""Walk the records of an XLS workbook. Their numbers and layouts are those of [MS-XLS]."""

import io
import struct
from collections import Counter
from collections.abc import Callable, Iterator

import olefile
from python_calamine import PasswordError

from vesselslope.reading.cells._scan import SheetScan

_END, _PASSWORD, _SHEET, _DIMENSIONS, _ROW = 0x0A, 0x2F, 0x85, 0x200, 0x208
_FORMULA, _BOOLEAN_OR_ERROR, _SEVERAL_NUMBERS = 0x06, 0x205, 0xBD
_CELLS = {_FORMULA, _BOOLEAN_OR_ERROR, _SEVERAL_NUMBERS, 0x203, 0x27E, 0x204, 0xD6, 0xFD}
_ERRORS = {0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x24: "#NUM!"}
_IS_HIDDEN = 0x20
_LARGEST_SHEET = (65_536, 256)


def scan_xls(data: bytes, new_scan: Callable[[str], SheetScan]) -> None:
    """Scan every sheet, since calamine builds them all at once."""
    with olefile.OleFileIO(io.BytesIO(data)) as file:
        if file.exists("EncryptedPackage"):
            raise PasswordError
        stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    is_unicode = stream[4:6] == b"\x00\x06"  # from Excel 97
    for kind, body in _records(stream, 0):
        if kind == _PASSWORD:
            raise PasswordError
        if kind == _SHEET:
            name = body[7 + is_unicode :].decode(
                "utf-16-le" if is_unicode and body[7] else "latin-1"
            )
            _scan_sheet(stream, int.from_bytes(body[:4], "little"), new_scan(name))


def _records(stream: bytes, offset: int) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and body, up to the end of the part that starts at `offset`."""
    while offset + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, offset)
        if kind == _END:
            return
        yield kind, stream[offset + 4 : offset + 4 + size]
        offset += 4 + size


def _scan_sheet(stream: bytes, offset: int, scan: SheetScan) -> None:
    n_filled: Counter[int] = Counter()
    last_column: Counter[int] = Counter()
    for kind, body in _records(stream, offset):
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", body)
            cell, n_cells = (
                (row + 1, column + 1),
                len(body) // 6 - 1 if kind == _SEVERAL_NUMBERS else 1,
            )
            n_filled[row + 1] += n_cells
            last_column[row + 1] = max(last_column[row + 1], column + n_cells)
            # A formula's result is a number, or else a kind and a code: 2 is an error, 3 is empty.
            result = body[6] if kind == _FORMULA and body[12:14] == b"\xff\xff" else None
            if result == 2 or (kind == _BOOLEAN_OR_ERROR and body[7]):
                scan.shown[cell] = _ERRORS.get(body[8 if result else 6], "#N/A")
            elif result == 3:
                scan.blank.append(cell)
        elif kind == _ROW and body[12] & _IS_HIDDEN:
            row = int.from_bytes(body[:2], "little") + 1
            scan.hidden_rows.append((row, row))
        elif kind == _DIMENSIONS and len(body) == 14:
            _, n_rows, _, n_columns = struct.unpack_from("<IIHH", body)
            if n_rows > _LARGEST_SHEET[0] or n_columns > _LARGEST_SHEET[1] + 1:
                raise ValueError("calamine would reserve more than a sheet can hold")
    for row, count in n_filled.items():
        scan.add_row(row, last_column[row], count)
    scan.require_compact()
