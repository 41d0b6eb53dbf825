"""Bring every series onto one scale of position: a length, a time, or whatever the file has."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vesselslope.data._types import FloatArray
from vesselslope.reading._notices import Notices
from vesselslope.reading.cells._names import Heading, is_time, recognise, time_unit
from vesselslope.reading.cells._times import MOMENTS, TIMES_OF_DAY
from vesselslope.reading.cohort._units import chosen_units, report_unit, require_one_unit, with_unit
from vesselslope.reading.points._extract import Series
from vesselslope.terms._errors import InputError, quote
from vesselslope.terms._options import MM_PER_UNIT, SECONDS_PER_UNIT, ReadOptions
from vesselslope.terms._quantities import POSITION_MM, describe

_LONGEST_VESSEL_MM = 300


def convert_positions(
    series: Sequence[Series], options: ReadOptions, notices: Notices
) -> tuple[list[Series], str]:
    """The series on one scale of position, and that scale's name."""
    series = _elapsed(series, options, notices)
    if options.pullback_speed is not None:
        return _travelled(series, options, notices), POSITION_MM
    stated = [time_unit(one.axis) or one.axis.unit for one in series]
    if options.position_unit in MM_PER_UNIT:
        stated = [one.axis.unit for one in series]
    units = chosen_units(stated, options.position_unit)
    is_coronary = any(one.feature.is_coronary_value for one in series)
    wants_mm = is_coronary or options.position_unit != "auto" or len(set(units)) > 1
    if all(unit in MM_PER_UNIT for unit in units) and (wants_mm or units[0] == "mm"):
        return _in_mm(series, units, notices), POSITION_MM

    axis = series[0].axis
    if all(unit in SECONDS_PER_UNIT for unit in units):
        series = [_in_unit(*pair, units[0], notices) for pair in zip(series, units, strict=True)]
        if stated[0] != units[0]:
            axis = recognise(f"{describe(axis.name).label} ({units[0]})")
    elif len({*units} - {""}) > 1 or len({one.axis.unit for one in series}) > 1:
        require_one_unit(series, [one.axis for one in series], units, "position")
    if is_coronary:
        finding, cure = (
            ("is a time", "If it is a pullback, give the pullback speed")
            if is_time(axis) or time_unit(axis)
            else ("is not stated to be in mm", "If it is a length, set the position unit")
        )
        message = (
            f"The position, {quote(axis.name)}, {finding}, so nothing is reported in mm along the "
            f"vessel. {cure} in the reading options."
        )
        notices.add("read", series[0].source, message)
    return list(series), with_unit(
        replace(axis, name="position") if axis.key == "position" else axis
    )


def _in_mm(series: Sequence[Series], units: Sequence[str], notices: Notices) -> list[Series]:
    converted = []
    for one, unit in zip(series, units, strict=True):
        report_unit(one, one.axis, unit, notices)
        converted.append(replace(one, position=one.position * MM_PER_UNIT[unit]))
    return converted


def _in_unit(series: Series, unit: str, wanted: str, notices: Notices) -> Series:
    name = quote(series.axis.name)
    if time_unit(series.axis) != unit:
        message = f"Took {name} to be in {unit}, as set in the reading options."
        notices.add("converted", series.source, message)
    if unit == wanted:
        return series
    notices.add("converted", series.source, f"Converted {name} from {unit} to {wanted}.")
    return replace(
        series, position=series.position * SECONDS_PER_UNIT[unit] / SECONDS_PER_UNIT[wanted]
    )


def _since_first(series: Sequence[Series]) -> list[FloatArray]:
    """Positions less their curve's first, over all of its features."""
    first = np.full(max(int(one.member.max()) for one in series) + 1, np.inf)
    for one in series:
        np.minimum.at(first, one.member, one.position)
    return [one.position - first[one.member] for one in series]


def _elapsed(series: Sequence[Series], options: ReadOptions, notices: Notices) -> list[Series]:
    """Dates and the like become the time since each curve's first."""
    dated = [one for one in series if one.axis.unit in (MOMENTS, TIMES_OF_DAY)]
    if not dated:
        return list(series)
    if options.position_unit in MM_PER_UNIT and options.pullback_speed is None:
        raise InputError(
            f"{dated[0].source}: {quote(dated[0].axis.name)} holds times, which are not in "
            f"{options.position_unit}. Leave out the position unit; for a pullback, give the "
            "pullback speed."
        )
    # A float holds seconds since 1970 to a microsecond.
    seconds = [np.round(position, 6) for position in _since_first(dated)]
    unit = options.position_unit
    if unit not in SECONDS_PER_UNIT:
        unit = _unit_of_steps(dated[0], seconds[0])
    converted = {}
    for one, position in zip(dated, seconds, strict=True):
        _refuse_midnight(one)
        message = f"Took {quote(one.axis.name)} as the time since each curve's first, in {unit}."
        notices.add("converted", one.source, message)
        axis = recognise(f"time_{unit}")
        converted[one] = replace(one, axis=axis, position=position / SECONDS_PER_UNIT[unit])
    return [converted.get(one, one) for one in series]


def _unit_of_steps(series: Series, seconds: FloatArray) -> str:
    """By the usual step, which unlike the span is the same in every file of a study."""
    order = np.lexsort((seconds, series.member))
    steps = np.diff(seconds[order])[np.diff(series.member[order]) == 0]
    step = np.median(steps[steps > 0]) if steps.any() else np.inf
    return next(
        (unit for unit in ("days", "h", "min") if step > 0.75 * SECONDS_PER_UNIT[unit]), "s"
    )


def _refuse_midnight(series: Series) -> None:
    """Times of day that only ever go back by half a day or more have run into the next."""
    if series.axis.unit == TIMES_OF_DAY:
        steps = pd.Series(series.position).groupby(series.member).diff().to_numpy()
        least = pd.Series(-steps[steps < 0]).groupby(series.member[steps < 0]).min()
        if (least >= SECONDS_PER_UNIT["days"] / 2).any():
            raise InputError(
                f"{series.source}: the times in {quote(series.axis.name)} pass midnight, and do "
                "not say which day they are on. Put the date before each, as in 2024-03-01 23:55."
            )


def _travelled(series: Sequence[Series], options: ReadOptions, notices: Notices) -> list[Series]:
    """Times become mm at the pullback's speed. Tables that have lengths keep them."""
    chosen, speed = options.position_unit, options.pullback_speed or 0.0
    is_timed = chosen in SECONDS_PER_UNIT
    timed = [one for one in series if _is_clocked(one.axis, is_timed)]
    others = [one for one in series if not _is_clocked(one.axis, is_timed)]
    if not timed:
        raise InputError(
            f"{series[0].source}: there is a pullback speed, but the position, "
            f"{quote(series[0].axis.name)}, is not a time. Leave out the speed, or, if it is one, "
            "set the position unit to s, ms or min."
        )
    units = chosen_units([one.axis.unit for one in others], "auto" if is_timed else chosen)
    for one, unit in zip(others, units, strict=True):
        if unit not in MM_PER_UNIT:
            raise InputError(
                f"{one.source}: {quote(one.axis.name)} is in no known unit, so it cannot be set "
                "beside the pullback. Put its unit, such as mm, in the heading."
            )
    converted = dict(zip(others, _in_mm(others, units, notices), strict=True))

    in_seconds = []
    units = chosen_units([time_unit(one.axis) for one in timed], chosen if is_timed else "auto")
    for one, unit in zip(timed, units, strict=True):
        message = f"Converted {quote(one.axis.name)} from {unit or 's'} to mm, at {speed:g} mm/s."
        doubt = " If it is not in seconds, set the position unit in the reading options."
        notices.add("converted", one.source, message if unit else message + doubt)
        in_seconds.append(replace(one, position=one.position * SECONDS_PER_UNIT[unit or "s"]))
    for one, seconds in zip(timed, _since_first(in_seconds), strict=True):
        converted[one] = replace(one, position=seconds * speed)
        if (longest := seconds.max() * speed) > _LONGEST_VESSEL_MM:
            message = (
                f"A pullback of {longest:,.0f} mm is longer than a coronary artery. Check the "
                "speed and the position unit."
            )
            notices.add("implausible", one.source, message)
    return [converted[one] for one in series]


def _is_clocked(axis: Heading, is_set_to_time: bool) -> bool:
    if is_set_to_time:
        return axis.unit not in MM_PER_UNIT
    is_bare_time = is_time(axis) and not axis.unit and axis.key not in ("age", "visit")
    return time_unit(axis) in ("ms", "s", "min") or (is_bare_time and not time_unit(axis))
