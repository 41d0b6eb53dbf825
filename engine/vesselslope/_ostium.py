"""Where a centreline that starts in the aorta enters the artery."""

import numpy as np

from vesselslope._types import FloatArray

# No coronary artery starts this wide, in mm.
AORTIC_MM = 8.0
# The aorta is at least this many times as wide as the artery that leaves it.
_CONTRAST = 1.6
# A path that starts at the aorta's wall reaches the open lumen within this length.
_WALL_MM = 5.0
# The sphere that fits in the lumen shrinks by up to 2 mm a mm on its way into the ostium. The
# funnel is steeper than the first of these somewhere, and ends where it flattens to the second.
_STEEP, _FLAT = 0.6, 0.25
_SLOPE_MM = 1.0


def find_ostium(position: FloatArray, diameter: FloatArray) -> float | None:
    """The position of the first point in the artery, if those before it are aortic. All in mm."""
    wide = diameter > AORTIC_MM
    if not wide[position <= position[0] + _WALL_MM].any():
        return None
    fall = (diameter - np.interp(position + _SLOPE_MM, position, diameter)) / _SLOPE_MM
    in_artery = ~wide & (fall < _FLAT) & (np.cumsum(wide) > 0)
    if not in_artery[:-1].any():
        return None
    first = int(in_artery.argmax())
    is_aortic = diameter[:first].max() > _CONTRAST * np.quantile(diameter[first:], 0.9)
    return float(position[first]) if is_aortic and fall[:first].max() > _STEEP else None
