"""A vessel's lumen, and the healthy taper that it is measured against."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from vesselslope._types import FloatArray
from vesselslope.coronary._denoise import noise_level, stiff_fit, thinned, trend_filter

_FINEST_STEP_MM = 0.2
_DETAIL_MM = 1.0
# The reference cannot bend within this length, which is that of a long lesion.
_TAPER_MM = 15.0
_TAPER_POINTS = 100
_PASSES = 10
# Below the first share of the reference a lumen is narrowed, and above the second it is a bulge.
_HEALTHY_RANGE = (0.93, 1.2)
# The reference is at most this multiple of the widest lumen further along.
_MOST_TAPER = 1.25
_BULGE = 1.1
_NEAR_THROAT_MM = 2.0


@dataclass(frozen=True, eq=False)
class Lumen:
    """(M,) the smoothed and the reference diameter, and the index of the tightest point."""

    position: FloatArray
    diameter: FloatArray
    reference: FloatArray
    throat: int

    @classmethod
    def of(cls, position: FloatArray, diameter: FloatArray, mm_per_unit: float = 1.0) -> "Lumen":
        position, diameter = thinned(position, diameter, _FINEST_STEP_MM / mm_per_unit)
        in_mm = position * mm_per_unit
        smooth = trend_filter(in_mm, diameter, noise_level(in_mm, diameter), _DETAIL_MM)
        smooth = np.maximum(smooth, diameter.min())
        reference = _reference(in_mm, smooth)
        # The narrowest point of a tapering vessel is often just its end, so go by the reference.
        near = np.flatnonzero(abs(in_mm - in_mm[np.argmin(smooth / reference)]) <= _NEAR_THROAT_MM)
        return cls(position, smooth, reference, int(near[smooth[near].argmin()]))

    @property
    def recovers(self) -> bool:
        """Whether the lumen widens again beyond its throat, as it does after a stenosis."""
        return bool(self.diameter[self.throat :].max() > _BULGE * self.minimum_diameter)

    @property
    def minimum_diameter(self) -> float:
        return float(self.diameter[self.throat])

    @property
    def reference_diameter(self) -> float:
        return float(self.reference[self.throat])

    @property
    def percent_stenosis(self) -> float:
        return max(100 * (1 - self.minimum_diameter / self.reference_diameter), 0.0)


def _widest_healthy(position: FloatArray, diameter: FloatArray) -> float:
    """The lumen at the start, unless that is narrower than much of the rest."""
    at_start = np.median(diameter[position <= position[0] + _NEAR_THROAT_MM])
    return float(max(at_start, np.quantile(diameter, 0.75)))


def _reference(position: FloatArray, diameter: FloatArray) -> FloatArray:
    """A stiff curve that never widens, refitted without the stretches that fall well below it."""
    even = np.linspace(position[0], position[-1], _TAPER_POINTS)
    lumen = np.interp(even, position, diameter)
    # An aneurysm would lift the reference, and make a stenosis of the healthy lumen beside it.
    usable = np.where(lumen > _BULGE * _widest_healthy(position, diameter), 1e-3, 1.0)
    trust = usable
    reach = min(_TAPER_MM, 5 * (position[-1] - position[0]))
    for _ in range(_PASSES):
        taper = isotonic_regression(
            stiff_fit(even, lumen, trust, reach), weights=trust, increasing=False
        ).x
        taper = np.maximum(taper, lumen.min())
        healthy = (lumen >= _HEALTHY_RANGE[0] * taper) & (lumen <= _HEALTHY_RANGE[1] * taper)
        previous, trust = trust, usable * np.where(healthy, 1.0, np.where(lumen > taper, 0.3, 1e-3))
        if np.array_equal(previous, trust):
            break
    # A lumen that never widens again has stepped down, as into a branch, and is not a stenosis.
    widest_beyond = np.maximum.accumulate(diameter[::-1])[::-1]
    return np.asarray(
        np.minimum(np.interp(position, even, taper), _MOST_TAPER * widest_beyond), float
    )
