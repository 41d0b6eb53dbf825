"""Leave out the part of a centreline that lies in the aorta."""

import numpy as np

from vesselslope.data._cohort import Observations
from vesselslope.data._types import FloatArray
from vesselslope.reading._notices import Notices
from vesselslope.terms._errors import counted, listing
from vesselslope.terms._quantities import DIAMETER

# No coronary artery starts this wide, in mm.
_AORTIC_MM = 8.0
# The aorta is at least this many times as wide as the artery that leaves it.
_CONTRAST = 1.6
# A path that starts at the aorta's wall reaches the open lumen within this length.
_WALL_MM = 5.0
# The sphere that fits in the lumen shrinks by up to 2 mm a mm on its way into the ostium. The
# funnel is steeper than the first of these somewhere, and ends where it flattens to the second.
_STEEP, _FLAT = 0.6, 0.25
_SLOPE_MM = 1.0


def start_at_ostia(
    observations: dict[str, Observations], ids: list[str], origin: str, notices: Notices
) -> tuple[dict[str, Observations], dict[str, float]]:
    """Every feature from the ostium on, and by id where each ostium that was found lies."""
    sizes, starts = observations[DIAMETER], np.full(len(ids), -np.inf)
    for curve in np.unique(sizes.curve[sizes.value > _AORTIC_MM]):
        points = sizes.of_curve(curve)
        if (ostium := _find_ostium(points.position, points.value)) is not None:
            starts[curve] = ostium
    ostia = {ids[curve]: float(starts[curve]) for curve in np.flatnonzero(np.isfinite(starts))}
    if not ostia:
        return observations, ostia
    message = (
        f"Left out the start of {counted(len(ostia), 'vessel')} ({listing(ostia)}), which lies in "
        "the aorta. Each is measured from its ostium, and positions stay as they were."
    )
    notices.add("excluded", origin, message)
    return {
        name: points.where(points.position >= starts[points.curve])
        for name, points in observations.items()
    }, ostia


def _find_ostium(position: FloatArray, diameter: FloatArray) -> float | None:
    """The position of the first point in the artery, if those before it are aortic. All in mm."""
    wide = diameter > _AORTIC_MM
    if not wide[position <= position[0] + _WALL_MM].any():
        return None
    fall = (diameter - np.interp(position + _SLOPE_MM, position, diameter)) / _SLOPE_MM
    in_artery = ~wide & (fall < _FLAT) & (np.cumsum(wide) > 0)
    if not in_artery[:-1].any():
        return None
    first = int(in_artery.argmax())
    is_aortic = diameter[:first].max() > _CONTRAST * np.quantile(diameter[first:], 0.9)
    return float(position[first]) if is_aortic and fall[:first].max() > _STEEP else None
