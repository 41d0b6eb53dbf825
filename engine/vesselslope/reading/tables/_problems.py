"""Why a table cannot be read as it was understood, and what to do about that."""

import re
from collections.abc import Sequence

from vesselslope.reading.cells._names import (
    Heading,
    recognise,
    time_unit,
)
from vesselslope.reading.tables._columns import (
    having,
)
from vesselslope.reading.tables._structure import (
    likely_positions,
    rows_are_unrelated,
)
from vesselslope.reading.tables._tables import Table
from vesselslope.terms._errors import listing, quote
from vesselslope.terms._options import (
    AXIS_ROLES,
    VALUE_ROLES,
)
from vesselslope.terms._quantities import PRESSURE_RATIOS

_AORTIC = {"pa", "pammhg", "aorticpressure", "proximalpressure"}
_DISTAL = {"pd", "pdmmhg", "distalpressure"}


def no_position(table: Table, headings: Sequence[Heading]) -> str:
    names = listing((heading.name for heading in headings if heading.name), 12)
    likely = listing(headings[index].name for index in likely_positions(table, headings))
    return (
        f"no column is the position; the headings are {names}"
        f"{f', of which {likely} could be' if likely else ''}. Name it 'position_mm' if it is in "
        "mm, or 'time' if it is one, or give it the role 'position' in the reading options"
    )


def raw_pressures(chosen: Sequence[Heading], headings: Sequence[Heading]) -> str:
    """Pa and Pd against seconds, with no ratio, unless the user has given them a role."""
    keys = {heading.key for heading in chosen if not heading.is_chosen}
    axes = [headings[index] for index in having(headings, "position")]
    is_timed = all(time_unit(axis) in ("s", "ms") or axis.key == "time" for axis in axes)
    if having(headings, *PRESSURE_RATIOS) or not (is_timed and keys & _AORTIC and keys & _DISTAL):
        return ""
    return (
        "these are raw pressures, Pa and Pd, and waveforms are not analysed. Export the ratio "
        "along the pullback (FFR, iFR or Pd/Pa) from the console, against time or distance"
    )


def what_is_lacking(table: Table, layout: str, headings: Sequence[Heading]) -> str:
    names = listing((heading.name for heading in headings if heading.name), 12)
    has_values = having(headings, *VALUE_ROLES, "value")
    if (
        not table.has_headings
        and layout != "labels"
        and not (has_values and having(headings, *AXIS_ROLES))
    ):
        return (
            "the columns have no headings. In the reading options, give each its role by number, "
            "such as 1=position and 2=diameter, or add a first row of headings"
        )
    if len(having(headings, "coordinate")) not in (0, 2, 3):
        return "a centreline has two or three coordinates. Give that role to x, y and z alone"
    if layout in ("long", "columns") and not having(headings, *AXIS_ROLES):
        cure = "If each vessel has a row or a column of its own, set the layout there"
        return f"{no_position(table, headings)}. {cure}"
    if layout == "rows" and not having(headings, "value"):
        return (
            f"no headings are positions; they are {names}. With a row for each curve, head the "
            "columns with numbers. Otherwise choose another layout in the reading options"
        )
    if layout == "rows" and not having(headings, "id", "patient"):
        return (
            f"no column is the id; the headings are {names}. Add a first column of names, headed "
            "'vessel_id', or give a column the role 'id' in the reading options"
        )
    if layout != "labels" and not has_values:
        return (
            f"no column holds measurements; the headings are {names}. Name one 'diameter_mm' or "
            "'qfr', or give it such a role, or 'feature', in the reading options"
        )
    return ""


def what_misleads(table: Table, layout: str, headings: Sequence[Heading]) -> str:
    """Tables that would be read without fault, and wrongly."""
    if layout == "long" and rows_are_unrelated(table, headings):
        return (
            "each row seems to be a whole branch or vessel, and not a point along one. Export the "
            "points of the centreline. If these are points, give the position that role in the "
            "reading options"
        )
    for name in (headings[index].name for index in having(headings, "value")):
        if layout == "rows" and re.match(r"X\.\d", name):
            return (
                f"the heading {quote(name)} is how R rewrites a negative position. Save the table "
                "with check.names = FALSE, or with a row for each point"
            )
        if layout == "columns" and recognise(re.split(r"[\W_]", name)[0]).role == "position":
            return (
                f"{quote(name)} looks like a second column of positions, which this layout does "
                "not allow. Save the table with a row for each point"
            )
    return ""
