"""Bring every series to one name and unit for each feature, and for position."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vesselslope._errors import InputError, quote
from vesselslope._quantities import DIAMETER, POSITION_MM, PRESSURE_RATIOS, UNITLESS_DIAMETER
from vesselslope.reading._extract import Series, clean_name
from vesselslope.reading._names import Heading, fold, recognise
from vesselslope.reading._notices import Notices
from vesselslope.reading._options import MM_PER_UNIT, SIZE_ROLES, ReadOptions


def convert_positions(
    series: Sequence[Series], options: ReadOptions, notices: Notices
) -> tuple[list[Series], str]:
    """The series on one scale of position, and that scale's name."""
    units = _units([one.axis.unit for one in series], options.position_unit)
    is_coronary = any(one.feature.is_coronary_value for one in series)
    wants_mm = is_coronary or options.position_unit != "auto" or len(set(units)) > 1
    if all(unit in MM_PER_UNIT for unit in units) and (wants_mm or units[0] == "mm"):
        converted = []
        for one, unit in zip(series, units, strict=True):
            _report(one, one.axis, unit, notices)
            converted.append(replace(one, position=one.position * MM_PER_UNIT[unit]))
        return converted, POSITION_MM
    _require_one_unit(series, [one.axis for one in series], units, "position")
    if is_coronary:
        notices.add(
            "read",
            series[0].source,
            f"Column {quote(series[0].axis.name)} is not stated to be in mm, so nothing is "
            "reported in mm along the vessel. If it is a length, set the position unit in the "
            "reading options.",
        )
    axis = series[0].axis
    return list(series), _with_unit(
        replace(axis, name="position") if axis.key == "position" else axis
    )


def convert_features(
    series: Sequence[Series], options: ReadOptions, notices: Notices
) -> list[tuple[str, Series]]:
    """Each series with its feature's name: sizes become diameters, in mm if their unit is known."""
    sizes = [one for one in series if one.feature.role in SIZE_ROLES]
    stated = [_length_unit(one) for one in sizes]
    units = dict(zip(sizes, _units(stated, options.diameter_unit), strict=True))
    in_mm = all(unit in MM_PER_UNIT for unit in units.values())
    if not in_mm:
        _require_one_unit(sizes, [one.feature for one in sizes], list(units.values()), "diameter")
        for one in sizes:
            message = "is not stated to be in mm. Set the diameter unit in the reading options."
            notices.add("read", one.source, f"Column {quote(one.feature.name)} {message}")
    spellings: dict[str, str] = {}
    named = []
    for one in series:
        if one in units:
            diameter = _as_diameter(one, notices)
            if in_mm:
                _report(one, one.feature, units[one], notices)
                diameter = replace(diameter, value=diameter.value * MM_PER_UNIT[units[one]])
            named.append((DIAMETER if in_mm else UNITLESS_DIAMETER, diameter))
        elif one.feature.role in PRESSURE_RATIOS:
            named.append((one.feature.role, one))
        else:
            name = _with_unit(one.feature)
            if name in (DIAMETER, UNITLESS_DIAMETER, *PRESSURE_RATIOS):
                name += " values"  # the user asked for a plain feature, with no coronary meaning
            named.append((spellings.setdefault(fold(name), name), one))
    return named


def _units(stated: list[str], chosen: str) -> list[str]:
    """The option fills in for silent headings, and corrects headings that all say the same."""
    if chosen == "auto":
        return stated
    if len(set(stated)) == 1:
        return [chosen] * len(stated)
    return [unit or chosen for unit in stated]


def _length_unit(series: Series) -> str:
    heading = series.feature
    is_squared = heading.unit.endswith("2")
    if heading.unit == "%" or (is_squared and heading.role != "area"):
        raise InputError(
            f"{series.source}: column {quote(heading.name)} is in {heading.unit}, which is no unit "
            f"for a {heading.role}. Correct the heading, or give the column another role in the "
            "reading options."
        )
    return heading.unit.removesuffix("2")


def _as_diameter(series: Series, notices: Notices) -> Series:
    heading, value = series.feature, series.value
    if heading.role == "diameter":
        return series
    # The sign is kept, so that an impossible size is still caught as one.
    value = 2 * (
        value if heading.role == "radius" else np.sign(value) * np.sqrt(abs(value) / np.pi)
    )
    how = "doubled it" if heading.role == "radius" else "took the circle of the same area"
    message = f"Converted {quote(heading.name)} from {heading.role} to diameter: {how}."
    notices.add("converted", series.source, message)
    return replace(series, value=value)


def _report(series: Series, heading: Heading, unit: str, notices: Notices) -> None:
    shown = unit.replace("um", "µm")
    if heading.unit.removesuffix("2") != unit:
        message = f"Took {quote(heading.name)} to be in {shown}, as set in the reading options."
        notices.add("converted", series.source, message)
    if unit != "mm":
        notices.add(
            "converted", series.source, f"Converted {quote(heading.name)} from {shown} to mm."
        )


def _require_one_unit(
    series: Sequence[Series], headings: Sequence[Heading], units: Sequence[str], what: str
) -> None:
    for one, heading, unit in zip(series, headings, units, strict=True):
        if unit != units[0]:
            raise InputError(
                f"{one.source}: {quote(heading.name)} is in {unit or 'no stated unit'}, but "
                f"{quote(headings[0].name)} in {series[0].source} is in "
                f"{units[0] or 'no stated unit'}. Put the unit in every heading, or set the {what} "
                "unit in the reading options."
            )


def _with_unit(heading: Heading) -> str:
    """The heading as typed, with a unit that stood under it or in its cells."""
    name = clean_name(heading.name)
    return name if not heading.unit or recognise(name).unit else f"{name} ({heading.unit})"
