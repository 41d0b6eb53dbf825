"""Reasons to doubt one vessel's measures, each as a sentence for its reader."""

from collections.abc import Iterator, Sequence

import numpy as np

from vesselslope._cohort import Observations
from vesselslope.coronary._denoise import clear_rise
from vesselslope.coronary._lesions import Lesion
from vesselslope.coronary._lumen import Lumen
from vesselslope.coronary._pullback import Pullback

_COARSE_STEP_MM = 3.0
_LEAST_FIRST_RATIO = 0.9
_LONGEST_FOCAL_MM = 30.0
# A lone point stands this far from neighbours that are within the distance after it.
_LONE_RATIO_STEP, _LONE_DIAMETER_SHARE, _NEIGHBOURLY_MM = 0.05, 0.7, 1.0
_NOTABLE_STENOSIS = 15.0
_OSTIAL_MM = 4.0
# A lumen narrows abruptly if it was this many times as wide this far upstream.
_ABRUPT_NARROWING, _ABRUPT_MM = 1.3, 10.0


def coverage_caveats(name: str, points: Observations, first: float, last: float) -> Iterator[str]:
    """Stretches of a vessel that runs from `first` to `last` mm where one profile says nothing."""
    if (late := points.position[0] - first) > _COARSE_STEP_MM:
        yield f"{name} starts {late:.0f} mm after the vessel does, so disease there is missed."
    if (widest := np.diff(points.position).max()) > _COARSE_STEP_MM:
        yield f"{name} points are up to {widest:.0f} mm apart, which can hide or blur a lesion."
    if (short := last - points.position[-1]) > _COARSE_STEP_MM:
        yield f"{name} ends {short:.0f} mm before the vessel does, so disease there is missed."


def pullback_caveats(
    pullback: Pullback, points: Observations, lesions: Sequence[Lesion]
) -> Iterator[str]:
    if pullback.ratio[0] < _LEAST_FIRST_RATIO:
        yield f"The pullback starts at {pullback.ratio[0]:.2f}. The pattern omits that loss."
    if clear_rise(points.value):
        yield "The pullback rises, which it should not. The measures ignore the rise."
    before, last = -np.diff(points.value[-3:])
    is_near = points.position[-1] - points.position[-2] <= _NEIGHBOURLY_MM
    if is_near and last > _LONE_RATIO_STEP + 3 * abs(before):
        yield f"The distal value rests on the last point alone, which is {last:.2f} below the rest."
    for lesion in lesions:
        if (length := lesion.end - lesion.start) > _LONGEST_FOCAL_MM:
            yield f"A drop is focal by the rule but {length:.0f} mm long: steep diffuse disease?"


def lumen_caveats(lumen: Lumen, points: Observations, mm_per_unit: float) -> Iterator[str]:
    if lumen.percent_stenosis < _NOTABLE_STENOSIS:
        return
    upstream = np.interp(
        lumen.position[lumen.throat] - _ABRUPT_MM / mm_per_unit, lumen.position, lumen.diameter
    )
    if not lumen.recovers and upstream > _ABRUPT_NARROWING * lumen.minimum_diameter:
        yield (
            "The lumen does not widen again after the narrowing. That was taken for a step down "
            "in size; if it is a stenosis, it is tighter than shown."
        )
    if mm_per_unit * (lumen.position[lumen.throat] - lumen.position[0]) < _OSTIAL_MM:
        yield "The narrowing is at the very start, so its reference diameter is an extrapolation."
    distance = mm_per_unit * np.abs(points.position - lumen.position[lumen.throat])
    near = np.sort(points.value[distance <= _NEIGHBOURLY_MM])
    if len(near) > 2 and near[0] < _LONE_DIAMETER_SHARE * near[1]:
        yield "The minimum lumen rests on one point, far below its neighbours. Check that point."
