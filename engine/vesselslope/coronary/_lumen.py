"""A vessel's lumen, and its stenoses against the healthy reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vesselslope.coronary._denoise import Noisy, Profile, noise_level, thinned, trend_filter
from vesselslope.coronary._reference import BULGE, HEALTHY_RANGE, Step, fit_references
from vesselslope.data._runs import run_about
from vesselslope.data._types import FloatArray

_FINEST_STEP_MM = 0.2
_DETAIL_MM = 1.0
_NEAR_THROAT_MM = 2.0
# Two narrowings are two stenoses if the lumen between them regains this share of the reference.
_PARTING = 0.15
# A stenosis is the stretch with this share of its depth, and shoulders of up to this length.
_CORE_SHARE, _SHOULDER_MM = 0.4, 3.0


@dataclass(frozen=True)
class Stenosis:
    """Its throat, its extent, and the diameters at the throat."""

    position: float
    start: float
    end: float
    minimum_diameter: float
    reference_diameter: float

    @property
    def percent(self) -> float:
        return max(100 * (1 - self.minimum_diameter / self.reference_diameter), 0.0)


@dataclass(frozen=True, eq=False)
class Lumen:
    """(M,) the smoothed and the reference diameter, and what was found in them.

    Attributes
    ----------
    stenoses
        From proximal to distal.
    worst
        The tightest narrowing, even if it is too mild to be among them.
    """

    position: FloatArray
    diameter: FloatArray
    reference: FloatArray
    steps: list[Step]
    stenoses: list[Stenosis]
    worst: Stenosis

    @property
    def recovers(self) -> bool:
        """Whether the lumen widens again beyond its worst narrowing, as after a stenosis."""
        beyond = self.diameter[self.position >= self.worst.position]
        return bool(beyond.max() > BULGE * self.worst.minimum_diameter)

    @property
    def narrowest(self) -> tuple[float, float]:
        """The smallest diameter anywhere, and its position."""
        point = self.diameter.argmin()
        return float(self.diameter[point]), float(self.position[point])


def measure_lumens(profiles: Sequence[Profile], least_percent: float) -> list[Lumen]:
    positions, noisy = [], []
    for recorded, diameters, mm_per_unit in profiles:
        position, diameter = thinned(recorded, diameters, _FINEST_STEP_MM / mm_per_unit)
        in_mm = position * mm_per_unit
        positions.append(position)
        noisy.append(Noisy(in_mm, diameter, noise_level(in_mm, diameter), _DETAIL_MM))
    smooths = [
        Profile(one.position, np.maximum(fit, one.value.min()))
        for one, fit in zip(noisy, trend_filter(noisy), strict=True)
    ]
    lumens = []
    for position, (in_mm, smooth, _), (reference, steps) in zip(
        positions, smooths, fit_references(smooths), strict=True
    ):
        found = [
            Stenosis(
                position[throat], position[start], position[end], smooth[throat], reference[throat]
            )
            for throat, start, end in _narrowings(in_mm, smooth, reference, least_percent / 100)
        ]
        # Judged on the number as it is shown.
        stenoses = [one for one in found if round(one.percent) >= least_percent]
        worst = max(found, key=lambda one: round(one.percent, 6))
        lumens.append(Lumen(position, smooth, reference, steps, stenoses, worst))
    return lumens


def _narrowings(
    position: FloatArray, diameter: FloatArray, reference: FloatArray, least: float
) -> list[tuple[int, int, int]]:
    """The throat, first and last point of the deepest narrowing, and of any others near `least`."""
    # The narrowest point of a tapering vessel is often just its end, so go by the reference.
    # Rounded, so that of equal depths the first is taken on every machine.
    depth = (1 - diameter / reference).round(9)
    peaks: list[int] = []
    free = np.ones(len(depth), bool)
    while free.any():
        peak = int(np.where(free, depth, -np.inf).argmax())
        if peaks and depth[peak] < least - 0.01:
            break
        start, end = run_about(peak, depth > depth[peak] - _PARTING)
        if free[start : end + 1].all():
            peaks.append(peak)
        free[start : end + 1] = False
    peaks.sort()
    saddles = [one + int(depth[one:other].argmin()) for one, other in pairwise(peaks)]
    narrowings = []
    for peak, (low, high) in zip(peaks, pairwise([0, *saddles, len(depth) - 1]), strict=True):
        begins, ends = position[list(run_about(peak, depth > _CORE_SHARE * depth[peak]))]
        within_reach = abs(position - (begins + ends) / 2) <= (ends - begins) / 2 + _SHOULDER_MM
        is_narrowed = depth > min(1 - HEALTHY_RANGE[0], _CORE_SHARE * depth[peak])
        first, last = run_about(peak, within_reach & is_narrowed)
        first, last = max(first - 1, low), min(last + 1, high)
        near = abs(position[first : last + 1] - position[peak]) <= _NEAR_THROAT_MM
        throat = first + int(np.where(near, diameter[first : last + 1], np.inf).argmin())
        narrowings.append((throat, first, last))
    return narrowings
