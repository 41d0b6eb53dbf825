"""Cells to numbers: decimal marks, missing values and units typed into cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vesselslope.data._types import BoolArray, FloatArray
from vesselslope.reading.cells._grid import factorise, mask
from vesselslope.reading.cells._names import fold, unit_named
from vesselslope.terms._errors import InputError, quote

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "nd", "n.d."]
) | frozenset(["-", "--", "---", "–", "—", ".", "?", "#n/a", "#na", "#nv", "#n/d", "\\n"])
NOT_GIVEN = MISSING - {"none"}  # which can be a label
_SPREADSHEET_ERROR = re.compile(r"#[^\W\d][^\s]*[!?]")
_PLAIN = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_NUMBER = re.compile(r"([+-]?[0-9.,]*[0-9][.,]?(?:e[+-]?[0-9]+)?) ?(%|[^\W\d]+\^?2?)?")
# 1,234 and 1.234 read differently by country; 0,234 and 12,5 do not.
_COULD_BE_THOUSANDS = r"^[+-]?[1-9][0-9]{{0,2}}[{}][0-9]{{3}}([^0-9eE.,]|$)"
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}
# Squares of anything larger would overflow, and no measurement is.
_LARGEST = 1e100


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's values, NaN where it has none, and what was met on the way."""

    values: FloatArray
    unit: str
    spelled_missing: BoolArray
    unreadable: BoolArray
    has_decimal_commas: bool


def looks_numeric(cell: str) -> bool:
    if not cell or cell[0].isalpha() or len(cell) > 40:
        return False
    match = _NUMBER.fullmatch(_normalise(cell))
    return match is not None and (not match[2] or bool(unit_named(match[2])))


def shows_decimal(cells: pa.Array, mark: str) -> bool:
    """Whether some cell has `mark` where it can only be a decimal mark."""
    marked = cells.filter(pc.match_substring(cells, mark))
    as_decimal = pc.match_substring_regex(marked, rf"^[+-]?[0-9.,]*[{mark}][0-9]+([^0-9.,]|$)")
    doubtful = pc.match_substring_regex(marked, _COULD_BE_THOUSANDS.format(mark))
    repeated = pc.greater(pc.count_substring(marked, mark), 1)
    return bool((mask(as_decimal) & ~mask(doubtful) & ~mask(repeated)).any())


def parse_numbers(
    cells: pa.Array, decimal: str, typed: bool, table_has_commas: bool, place: Callable[[int], str]
) -> Numbers:
    """Read a column. `place` names a cell by its index, for the message about an ambiguous one."""
    plain = mask(pc.match_substring_regex(cells, _PLAIN))
    mark = decimal
    if decimal == "auto":
        has_points = table_has_commas and not typed and shows_decimal(cells, ".")
        mark = "," if table_has_commas and not has_points else "."
    if mark == "," and not typed:
        plain &= ~mask(pc.match_substring_regex(cells, _COULD_BE_THOUSANDS.format(".")))
    values = np.full(len(cells), np.nan)
    values[plain] = cells.filter(plain).cast(pa.float64()).to_numpy()

    others = np.flatnonzero(~plain)
    codes, texts = factorise(cells.take(others))
    parsed = np.full(len(texts), np.nan)
    spelled, units = np.zeros(len(texts), bool), [""] * len(texts)
    for index, text in enumerate(map(_normalise, texts)):
        if text in MISSING or _SPREADSHEET_ERROR.fullmatch(text):
            spelled[index] = True
        elif (match := _NUMBER.fullmatch(text)) and (
            unit := unit_named(match[2] or "")
        ) is not None:
            if decimal == "auto" and _is_ambiguous(match[1], mark):
                raise InputError(
                    f"{place(int(others[np.argmax(codes == index)]))}: {quote(texts[index])} may "
                    "have a decimal mark or a thousands separator. Set the decimal mark in the "
                    "reading options, or save the numbers without thousands separators."
                )
            parsed[index], units[index] = _to_float(match[1], mark), unit
    # One unit for the column, so that a lone '5 cm' among bare numbers cannot rescale it.
    first_unit = next(filter(None, units), "")
    with_unit = np.array([unit == first_unit != "" for unit in units], bool)
    if with_unit[codes].sum() <= 0.5 * (plain.sum() + np.isfinite(parsed)[codes].sum()):
        with_unit[:], first_unit = False, ""
    parsed[np.array([bool(unit) for unit in units], bool) & ~with_unit] = np.nan
    values[others] = parsed[codes]
    values[np.abs(values) > _LARGEST] = np.nan

    missing = np.zeros(len(cells), bool)
    missing[others] = spelled[codes]
    commas = any(
        "," in text for text, number in zip(texts, parsed, strict=True) if number == number
    )
    return Numbers(
        values,
        first_unit,
        spelled_missing=missing & mask(pc.not_equal(cells, "")),
        unreadable=np.isnan(values) & ~missing,
        has_decimal_commas=commas and (mark == "," or table_has_commas),
    )


def _normalise(text: str) -> str:
    return fold(text).replace("−", "-")


def _is_ambiguous(digits: str, mark: str) -> bool:
    other = "." if mark == "," else ","
    return re.match(_COULD_BE_THOUSANDS.format(other), digits) is not None


def _to_float(digits: str, mark: str) -> float:
    if _GROUPED[mark].fullmatch(digits):
        digits = digits.replace("," if mark == "." else ".", "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        return np.nan
