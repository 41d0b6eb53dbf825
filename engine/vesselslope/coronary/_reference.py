"""The healthy diameter that a lumen is measured against: a taper, with steps at its branches."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import isotonic_regression
from scipy.signal import find_peaks

from vesselslope.coronary._denoise import stiff_spline
from vesselslope.coronary._short import clip, diff, evenly, quantile, run_edges
from vesselslope.data._types import FloatArray

# The taper cannot bend within this length, which is that of a long lesion.
_TAPER_MM = 15.0
_TAPER_POINTS = 100
_PASSES = 10
# Below the first share of the reference a lumen is narrowed, and above the second it is a bulge.
HEALTHY_RANGE = (0.93, 1.2)
# The reference is at most this multiple of the widest lumen further along.
_MOST_TAPER = 1.25
BULGE = 1.1
_START_MM = 2.0
# A step is looked for on this grid, after this much blurring, in the log of the diameter.
_GRID_MM, _BLUR_MM = 0.5, 1.0
# It falls faster than the taper by the first, per mm, and by the second in all.
_STEP_SLOPE, _LEAST_STEP = 0.005, 0.06
# The fall pauses where it slows to this share of what it slowed by.
_PAUSE = 0.3
# It is over within about two diameters, and the vessel goes on beyond it.
_LONGEST_STEP_MM, _AFTER_STEP_MM = 8.5, 5.0


@dataclass(frozen=True)
class Step:
    """An abrupt fall in size that the lumen never recovers from, as a share of the size before."""

    position: float
    fall: float


def fit_reference(position: FloatArray, diameter: FloatArray) -> tuple[FloatArray, list[Step]]:
    """(M,) the reference diameter, and the steps in it. Positions are in mm."""
    steps, level = _find_steps(position, diameter)
    # A lumen that narrows for good, but too slowly for a step, may be diseased or may be tapering.
    widest_beyond = np.maximum.accumulate(diameter[::-1])[::-1]
    return np.minimum(
        level * _taper(position, diameter / level), _MOST_TAPER * widest_beyond
    ), steps


def _widest_healthy(position: FloatArray, diameter: FloatArray) -> float:
    """The lumen at the start, unless that is narrower than much of the rest."""
    at_start = quantile(diameter[position <= position[0] + _START_MM])
    return float(max(at_start, quantile(diameter, 0.75)))


def _find_steps(position: FloatArray, diameter: FloatArray) -> tuple[list[Step], FloatArray]:
    """The steps, and (M,) the share of the vessel's size that those so far have left."""
    even = evenly(position[0], position[-1], int((position[-1] - position[0]) / _GRID_MM) + 2)
    gap = even[1] - even[0]
    sharp = np.log(np.interp(even, position, diameter))
    size = gaussian_filter1d(sharp, _BLUR_MM / gap, mode="nearest")
    falls = -diff(size)
    taper = max(quantile(falls), 0.0)
    excess, untapered = falls - taper, size + taper * np.arange(len(size))
    widest_beyond = np.maximum.accumulate(size[::-1])[::-1]
    falling = excess > _STEP_SLOPE * gap
    # A pause parts a step from a stenosis just beyond it.
    pauses, found = find_peaks(-excess, prominence=0)
    falling[pauses[excess[pauses] < _PAUSE * found["prominences"]]] = False
    steps, lost = [], np.zeros(len(even))
    for start, end in run_edges(falling).tolist():
        total = excess[start:end].sum()
        if (
            total < _LEAST_STEP
            or even[-1] - even[end] < _AFTER_STEP_MM
            or widest_beyond[end] - size[end] > np.log(BULGE)
            or gap * total / excess[start:end].max() > _LONGEST_STEP_MM
        ):
            continue
        fall = _healthy_level(untapered[: start + 1], round(_TAPER_MM / gap)) - untapered[end]
        if fall >= _LEAST_STEP:
            done = np.maximum.accumulate(sharp[start] - sharp[start : end + 1])
            share = clip(1 - (done[-1] - done) / min(done[-1], size[start] - size[end]), 0, 1)
            lost[start:end] += fall * share[:-1]
            lost[end:] += fall
            steps.append(Step(float(even[start + excess[start:end].argmax()]), 1 - np.exp(-fall)))
    return steps, np.exp(-np.interp(position, even, lost))


def _healthy_level(upstream: FloatArray, reach: int) -> float:
    """The last log size, unless it tops a bulge, having risen above all that went before."""
    lower = np.flatnonzero(upstream < upstream[-1] - _LEAST_STEP)
    if not len(lower):
        return float(upstream[-1])
    nearby = max(lower[-1] - reach, 0)
    foot = nearby + upstream[nearby : lower[-1] + 1].argmin()
    return float(min(upstream[-1], upstream[: foot + 1].max()))


def _taper(position: FloatArray, diameter: FloatArray) -> FloatArray:
    """A stiff curve that never widens, refitted without the stretches that fall well below it."""
    even = evenly(position[0], position[-1], _TAPER_POINTS)
    lumen = np.interp(even, position, diameter)
    # An aneurysm would lift the reference, and make a stenosis of the healthy lumen beside it.
    usable = np.where(lumen > BULGE * _widest_healthy(position, diameter), 1e-3, 1.0)
    trust = usable
    spline = stiff_spline(even, min(_TAPER_MM, 5 * (position[-1] - position[0])))
    narrowest = lumen.min()
    for _ in range(_PASSES):
        taper = isotonic_regression(spline.fit(lumen, trust), weights=trust, increasing=False).x
        taper = np.maximum(taper, narrowest)
        healthy = (lumen >= HEALTHY_RANGE[0] * taper) & (lumen <= HEALTHY_RANGE[1] * taper)
        previous, trust = trust, usable * np.where(healthy, 1.0, np.where(lumen > taper, 0.3, 1e-3))
        if (previous == trust).all():
            break
    return np.asarray(np.interp(position, even, taper), float)
