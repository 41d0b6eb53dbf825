"""Find what gives the position, in a table with no column of that name."""

from collections.abc import Sequence

from vesselslope.reading.cells._names import SPACE_AXES, TIME_AXES, Heading, fold, is_time
from vesselslope.reading.tables._columns import (
    assign,
    having,
    holds_times,
    is_numeric,
    row_keys,
)
from vesselslope.reading.tables._structure import CURVE_ROLES, is_fixed
from vesselslope.reading.tables._tables import Table
from vesselslope.terms._errors import listing
from vesselslope.terms._options import SIZE_ROLES
from vesselslope.terms._quantities import PRESSURE_RATIOS, describe

# X Y Z from vmtk; R A S, L P S or RAS_R from 3D Slicer; Points:0 from ParaView.
_COORDINATES = [
    [prefix + letter for letter in letters]
    for prefix in ("", "ras", "lps", "pos", "position", "coord", "point", "points")
    for letters in ("xyz", "ras", "lps", "012")
    if prefix or letters.isalpha()
]


def find_axis(table: Table, headings: list[Heading], is_last_resort: bool) -> str:
    """Change `headings` in place. Returns the problem, if there is no telling.

    Dates and visits count only as a last resort, since beside a table of profiles they are facts
    about its patients.
    """
    if having(headings, "coordinate"):
        return ""
    positions = having(headings, "position")
    is_coronary = bool(having(headings, "diameter", *PRESSURE_RATIOS))
    # Time or age is the axis of a study that has no position, or whose 'length' is what grows.
    may_grow = not is_coronary and not any(
        headings[index].is_chosen or "pos" in headings[index].key for index in positions
    )
    axes = _named(table, headings, TIME_AXES) if may_grow or not positions else []
    if not axes and not _find_coordinates(table, headings) and not positions:
        axes = _named(table, headings, SPACE_AXES)
        # Beside dates, x and y are where something was, and neither is the axis.
        is_track = {"x", "y"} <= {heading.key for heading in headings}
        if is_last_resort or (axes and is_track):
            axes = _other_times(table, headings) or axes
    elif not axes and may_grow and is_last_resort and not having(headings, "coordinate"):
        axes = _other_times(table, headings)
    if len(axes) == 1:
        assign(headings, positions, "")
        assign(headings, axes, "position")
    elif axes and not positions and is_last_resort:
        names = listing(headings[index].name for index in sorted(axes))
        return (
            f"{names} could each be the position. In the reading options, give one that role and "
            "mark any other that is not a measurement 'ignore'. If they are a date and its time of "
            "day, join them in one column"
        )
    return ""


def _varying(table: Table, headings: Sequence[Heading], columns: list[int]) -> list[int]:
    roles = having(headings, *CURVE_ROLES, "variable") if columns else []
    curves = row_keys(table, roles, fill_down=True)
    return [index for index in columns if not is_fixed(table, index, curves)]


def _named(table: Table, headings: Sequence[Heading], names: Sequence[str]) -> list[int]:
    free = {fold(describe(headings[index].name).label): index for index in having(headings, "")}
    numeric = [free[name] for name in names if name in free and is_numeric(table, free[name])]
    return _varying(table, headings, numeric)


def _other_times(table: Table, headings: Sequence[Heading]) -> list[int]:
    """Columns of dates or times under any heading; failing those, the number of the visit."""
    columns = [
        index for index in having(headings, "") if _could_be_time(table, headings[index], index)
    ]
    times = _varying(table, headings, columns)
    return [index for index in times if headings[index].key != "visit"] or times


def _could_be_time(table: Table, heading: Heading, index: int) -> bool:
    if holds_times(table, heading, index):
        return True
    # A bare number under 'date' or 'timestamp' counts from an unknown origin, in an unknown unit.
    is_stamp = "date" in heading.key or "stamp" in heading.key
    return is_time(heading) and not is_stamp and is_numeric(table, index)


def _find_coordinates(table: Table, headings: list[Heading]) -> bool:
    """A centreline's points. Beside a position, they serve only to part paths that have no ids."""
    free = {headings[index].key: index for index in having(headings, "")}
    keys = next((keys for keys in _COORDINATES if all(key in free for key in keys)), [])
    if not keys or not all(is_numeric(table, free[key]) for key in keys):
        return False
    values = having(headings, *SIZE_ROLES, *PRESSURE_RATIOS)
    if having(headings, "position"):
        is_vessel = any(headings[index].role not in ("radius", "area") for index in values)
        if having(headings, "id", "patient") or not is_vessel:
            return False
    elif "r" in free and "r" not in keys and not having(headings, *SIZE_ROLES):
        assign(headings, [free["r"]], "radius")
    elif not values:
        return False
    assign(headings, [free[key] for key in keys], "coordinate")
    return True
