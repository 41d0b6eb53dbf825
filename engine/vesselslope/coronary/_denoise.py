"""Smooth one vessel's profile by itself, as little as its noise and rounding allow.

A P-spline with one penalty either blurs a sharp drop or follows the steps of rounding. Trend
filtering charges for the size of each bend rather than its square, so it keeps corners and
straightens the rest. Noise-free data come back unchanged.
"""

import numpy as np
from scipy.linalg import lapack

from vesselslope.data._types import FloatArray

_ITERATIONS = 12
# A bend this many times what noise gives is charged half price, and sharper ones less still.
_REAL_BEND = 5.0
_MAD_TO_SD = 1.4826


def rounding_step(position: FloatArray, value: FloatArray) -> float:
    """0.01 if every value has two decimals, and so on; 0 if rounding has left no trace."""
    slopes = np.diff(value) / np.diff(position)
    bends = np.diff(slopes)
    # Rounding makes the slope jitter up and down. Straight pieces of round numbers are exact.
    if not np.any(bends[1:] * bends[:-1] < -1e-12 * np.mean(slopes**2)):
        return 0.0
    for step in (0.01, 0.001, 0.0001):
        if np.abs(value / step - np.rint(value / step)).max() < 1e-4:
            return step
    return 0.0


def noise_level(position: FloatArray, value: FloatArray) -> float:
    """A robust SD of how far each point lies from the chord between its neighbours."""
    gaps = np.diff(position)
    before = gaps[1:] / (gaps[1:] + gaps[:-1])
    misses = value[1:-1] - before * value[:-2] - (1 - before) * value[2:]
    return float(
        _MAD_TO_SD * np.median(np.abs(misses) / np.sqrt(1 + before**2 + (1 - before) ** 2))
    )


def thinned(position: FloatArray, value: FloatArray, step: float) -> tuple[FloatArray, FloatArray]:
    """Average points that are closer than `step`; bends between them would swamp the arithmetic."""
    if np.diff(position).min() >= step / 2:
        return position, value
    inner = np.rint((position[1:-1] - position[0]) / step)
    # The ends stay where they are, so that the vessel keeps its length.
    last = np.rint((position[-1] - position[0]) / step)
    starts = np.flatnonzero(np.diff(np.concatenate([[0], inner, [last]]), prepend=-1))
    counts = np.diff(starts, append=len(position))
    merged = np.add.reduceat(position, starts) / counts
    merged[[0, -1]] = position[[0, -1]]
    return merged, np.add.reduceat(value, starts) / counts


def trend_filter(position: FloatArray, value: FloatArray, noise: float, reach: float) -> FloatArray:
    """Keep the bends that stand out from `noise` over a length of about `reach`."""
    if noise <= 1e-9 * np.abs(value).max() or len(value) < 4:
        return value
    gaps = np.diff(position)
    points_in_reach = max(reach / gaps.mean(), 1.0)
    # The change of slope that noise alone gives between two neighbouring stretches.
    chance = noise / (reach * np.sqrt(points_in_reach))
    price = noise**2 / chance
    stencil = _bend_stencil(gaps)
    weights = np.full(len(value) - 2, price / (2 * _REAL_BEND * chance))
    for _ in range(_ITERATIONS):
        fit = _penalised_fit(value, np.ones(len(value)), stencil, weights)
        bends = np.abs(np.diff(np.diff(fit) / gaps))
        weights = price / ((bends + 1e-3 * chance) * (1 + bends / (_REAL_BEND * chance)))
    return fit


def stiff_fit(
    position: FloatArray, value: FloatArray, trust: FloatArray, reach: float
) -> FloatArray:
    """A smoothing spline that bends over about `reach`, through the points with `trust`."""
    gaps = np.diff(position)
    weights = reach**4 / gaps.mean() * 2 / (gaps[1:] + gaps[:-1])
    return _penalised_fit(value, trust, _bend_stencil(gaps), weights)


def _bend_stencil(gaps: FloatArray) -> FloatArray:
    """(3, M - 2) the multipliers of three neighbouring values that give the change of slope."""
    return np.array([1 / gaps[:-1], -1 / gaps[:-1] - 1 / gaps[1:], 1 / gaps[1:]])


def _penalised_fit(
    value: FloatArray, trust: FloatArray, stencil: FloatArray, weights: FloatArray
) -> FloatArray:
    """Minimise the trusted squared errors plus the weighted squared changes of slope."""
    bands, weighted, n_bends = np.zeros((3, len(value))), stencil * weights, len(weights)
    bands[0] = trust
    for row in range(3):
        bands[: 3 - row, row : row + n_bends] += weighted[row] * stencil[row:]
    _, fit, failed = lapack.dpbsv(bands, (trust * value)[:, None], lower=1)
    if failed:
        raise np.linalg.LinAlgError("a penalised profile is not positive definite")
    return np.asarray(fit[:, 0], float)
