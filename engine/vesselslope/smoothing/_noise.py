"""Whether noise runs along the curves, and its range, chosen by REML beside the penalties."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import minimize_scalar

from vesselslope.data._cohort import Observations
from vesselslope.data._types import FloatArray
from vesselslope.smoothing._basis import Basis
from vesselslope.smoothing._crossproducts import CrossProducts
from vesselslope.smoothing._points import UnitPoints
from vesselslope.smoothing._psplines import rough_residuals
from vesselslope.smoothing._reml import choose_penalty, rough_penalty

# Ranges are sought from this share of the usual gap, to this share of a curve's length. Anything
# longer counts as variation between the curves, not as noise.
_SHORTEST_RANGE, _LONGEST_RANGE = 0.2, 0.05
_FEWEST_POINTS = 30
# Doubling the spacing multiplies the squared misses from a chord by 1 under independent noise, by
# up to 2 or 3 under correlated noise, and by 16 on a smooth curve.
_ROUGHNESS_RATIOS = (1.12, 3.5)
_TRIMMED_SHARE = 0.8
# Correlation must lower the deviance by this much in all, and by this much for each point.
_CLEAR_GAIN, _CLEAR_GAIN_PER_POINT = 25.0, 0.01
_PILOT_SHARE = 0.25
# A stretch is quiet up to this many times the usual squared slope.
_MOST_ACTIVITY = 5.0


def choose_range(unit: UnitPoints, data: CrossProducts, offset: float, insist: bool) -> float:
    """The noise's range; 0 if it is not clearly correlated, unless the user insists that it is."""
    pilot, basis = unit.take(data.pilot_rows()), data.basis
    usual = unit.usual_curve().position
    n_points, length = len(usual), np.ptp(usual)
    if not insist and (n_points < _FEWEST_POINTS or not _looks_correlated(pilot.points)):
        return 0.0
    pilot = _quiet_stretches(unit.take(data.pilot_rows(_PILOT_SHARE)), basis, offset)
    start = rough_penalty(rough_residuals(pilot.reduce(basis, offset, 0.0)))

    def deviance(noise_range: float) -> float:
        nonlocal start
        memory = pilot.memory(basis, noise_range) if noise_range else np.zeros(1)
        residuals = rough_residuals(pilot.reduce(basis, offset, noise_range))
        start, value = choose_penalty(residuals, start, 1.0)
        # The whitening's Jacobian makes deviances comparable between ranges.
        return value + float(np.log1p(-(memory**2)).sum())

    independent = deviance(0.0)
    gap = length / max(n_points - 1, 1)
    bounds = np.log(_SHORTEST_RANGE * gap), np.log(max(_LONGEST_RANGE * length, 2 * gap))
    best = minimize_scalar(lambda log: deviance(np.exp(log)), bounds=bounds, options={"xatol": 0.1})
    needed_gain = max(_CLEAR_GAIN, _CLEAR_GAIN_PER_POINT * len(pilot.position))
    is_clear = independent - best.fun > needed_gain
    return float(np.exp(best.x)) if insist or is_clear else 0.0


def _quiet_stretches(unit: UnitPoints, basis: Basis, offset: float) -> UnitPoints:
    """The points away from lesions, which REML would otherwise take for correlated noise."""
    residuals = rough_residuals(unit.reduce(basis, offset, 0.0))
    penalty = rough_penalty(residuals)
    slopes = np.diff(residuals.solve(penalty.precision(basis)), axis=1)
    activity = gaussian_filter1d(
        (slopes - np.median(slopes, axis=1, keepdims=True)) ** 2, 2, axis=1
    )
    central_difference = basis.segment_of(unit.points.position) + basis.degree // 2
    at_points = activity[unit.points.curve, central_difference]
    # Every curve keeps its quieter half and its first point, so that none is left empty.
    curve_median = np.median(activity, axis=1)[unit.points.curve]
    is_quiet = at_points <= np.maximum(_MOST_ACTIVITY * np.median(at_points), curve_median)
    return unit.where(is_quiet | (unit.points.ranks() == 0))


def _looks_correlated(points: Observations) -> bool:
    """Whether the curves are rough from point to point, as noise is, but less so than if white.

    The likelihood alone would take any detail that the splines miss for noise. A curve that was
    already smoothed fails this test everywhere, and a sharp drop fails it in the largest misses.
    """
    near, far = (np.sort(chord_misses(points, lag) ** 2) for lag in (1, 2))
    usual_near, usual_far = (
        squares[: int(_TRIMMED_SHARE * len(squares))].mean() for squares in (near, far)
    )
    least, most = _ROUGHNESS_RATIOS
    return bool(
        least * usual_near < usual_far < most * usual_near and far.mean() < most * near.mean()
    )


def chord_misses(points: Observations, lag: int, memory: FloatArray | None = None) -> FloatArray:
    """How far points lie from the chord between those `lag` to each side, in SDs of the noise.

    `memory` is each point's correlation with the one before it, and holds for a lag of 1.
    """
    before = np.flatnonzero(points.curve[: -2 * lag] == points.curve[2 * lag :])
    x, y = (
        np.array([column[before + k * lag] for k in range(3)])
        for column in (points.position, points.value)
    )
    left_weight = (x[2] - x[1]) / (x[2] - x[0])
    right_weight = 1 - left_weight
    variance = 1 + left_weight**2 + right_weight**2
    if memory is not None:
        first, second = left_weight * memory[before + 1], right_weight * memory[before + 2]
        variance -= 2 * (first + second - first * second)
    return np.asarray((y[1] - left_weight * y[0] - right_weight * y[2]) / np.sqrt(variance), float)
