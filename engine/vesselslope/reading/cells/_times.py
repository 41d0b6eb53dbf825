"""Dates, timestamps, times of day and durations, as seconds."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vesselslope.data._types import FloatArray
from vesselslope.reading.cells._grid import factorise, mask
from vesselslope.reading.cells._names import Heading, fold
from vesselslope.reading.cells._numbers import MISSING, Numbers
from vesselslope.terms._errors import InputError, quote
from vesselslope.terms._options import SECONDS_PER_UNIT

# The units of such cells once read: seconds from some origin, or from midnight.
MOMENTS, TIMES_OF_DAY = "moments", "times of day"

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{4}[-/]\d\d"
    rf"|\d\d?[-/ .]*{_MONTH}[-/ ,]*(?:\d{{4}}|\d\d)|{_MONTH}[-/ ]*(?:\d\d?[-/ ,]+)?\d{{4}}"
)
# Both Python and Arrow read this pattern.
_TIME = re.compile(
    rf"^(?:(?P<date>{_DATE})|(?P<days>-?\d+) days?)?[ ,t+]*"
    r"(?:(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?:z|utc|(?P<sign>[+-])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)?)?$"
)
_COMPACT_DATE = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$"
# Each form of date, and the order that it stands for where the cells may not show it.
_FORMATS = dict.fromkeys(("%Y-%m-%d", "%Y-%m", "%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y", "%b-%Y"), "") | {
    "%d-%m-%Y": "dmy",
    "%d-%m-%y": "dmy",
    "%m-%d-%Y": "mdy",
    "%m-%d-%y": "mdy",
    "%y-%m-%d": "ymd",
}
_DAY = SECONDS_PER_UNIT["days"]


def looks_like_time(cell: str) -> bool:
    match = _TIME.match(cell.lower()) if 4 <= len(cell) <= 45 else None
    return match is not None and any(match.group("date", "days", "first"))


def are_times(sample: list[str], heading: Heading) -> bool:
    """Whether some distinct cells are mostly times. 20210301 is one only under such a heading."""
    if "date" in heading.key and all(re.match(_COMPACT_DATE, cell) for cell in sample):
        return bool(sample)
    return 2 * sum(map(looks_like_time, sample)) > len(sample)


def parse_times(
    cells: pa.Array, heading: Heading, time_format: str, place: Callable[[int], str]
) -> Numbers:
    """Read a column. `place` names a cell by its index, for the message about an ambiguous one."""
    text = pc.replace_substring_regex(pc.utf8_lower(cells), _COMPACT_DATE, r"\1-\2-\3")
    parts = pc.extract_regex(text, _TIME.pattern)

    def part(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    def given(name: str) -> np.ndarray:
        return mask(pc.not_equal(part(name), ""))

    def number(name: str, prefix: str = "") -> FloatArray:
        digits = pc.binary_join_element_wise(prefix, part(name), "")
        return np.asarray(pc.if_else(given(name), digits, "0").cast(pa.float64()), float)

    def doubt(index: int, readings: str) -> InputError:
        return InputError(
            f"{place(index)}: {quote(cells[index].as_py())} could be {readings}. Set the time "
            "format in the reading options."
        )

    has_day, has_clock = given("date") | given("days"), given("first")
    is_short = has_clock & ~given("third")
    stated = next((form for form in ("hh:mm", "mm:ss") if heading.unit in (form, form[1:])), "")
    stated = time_format if ":" in time_format else stated
    unclear = is_short & ~(has_day | given("half") | given("fraction"))
    if unclear.any() and not stated:
        raise doubt(
            int(unclear.argmax()), "hours and minutes (hh:mm) or minutes and seconds (mm:ss)"
        )
    in_minutes = is_short & (given("fraction") | (unclear & (stated == "mm:ss")))
    first = np.where(given("half"), number("first") % 12, number("first"))
    first += 12 * mask(pc.equal(part("half"), "pm"))
    clock = (60 * first + number("second")) * np.where(in_minutes, 1, 60) + number("third")
    zone = 3600 * number("zone_h") + 60 * number("zone_min")
    clock += number("fraction", "0.") - np.where(mask(pc.equal(part("sign"), "-")), -zone, zone)

    values = np.where(has_day | has_clock, _DAY * number("days") + clock, np.nan)
    if given("date").any():
        values += _dates(part("date"), time_format, doubt)
    codes, texts = factorise(cells.filter(np.isnan(values)))
    missing = np.zeros(len(cells), bool)
    missing[np.isnan(values)] = np.array([fold(one) in MISSING for one in texts], bool)[codes]
    return Numbers(
        values,
        MOMENTS if has_day.any() else TIMES_OF_DAY,
        spelled_missing=missing & mask(pc.not_equal(cells, "")),
        unreadable=np.isnan(values) & ~missing,
        has_decimal_commas=False,
    )


def _dates(
    cells: pa.Array, time_format: str, doubt: Callable[[int, str], InputError]
) -> FloatArray:
    """Each date's midnight. One format must serve all: a mixture has often had its days swapped."""
    codes, texts = factorise(cells)
    plain = ["-".join(re.findall(r"\d+|(?<![a-z])[a-z]{3}", text)) for text in texts]
    is_stated = time_format in _FORMATS.values()
    readings = []
    for form, order in _FORMATS.items():
        if not (order and is_stated and order != time_format):
            dates = pd.to_datetime(plain, format=form, errors="coerce").as_unit("s").to_numpy()
            readings.append((order, (dates - np.datetime64(0, "s")) / np.timedelta64(1, "s")))
    readings.sort(key=lambda reading: np.isnan(reading[1]).sum())
    order, best = readings[0]
    for other_order, other in readings[1:]:
        if (
            np.isnan(other).sum() == np.isnan(best).sum()
            and (differs := abs(other - best) > 0).any()
        ):
            names = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
            either = " or ".join(f"{names[one]} ({one})" for one in (order, other_order))
            raise doubt(int(differs[codes].argmax()), f"a date with the {either}")
    return np.asarray(best[codes], float)
