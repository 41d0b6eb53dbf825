"""Smooth one vessel's profile by itself, as little as its noise and rounding allow.

A P-spline with one penalty either blurs a sharp drop or follows the steps of rounding. Trend
filtering charges for the size of each bend rather than its square, so it keeps corners and
straightens the rest. Noise-free data come back unchanged.
"""

import numpy as np
from scipy.linalg import lapack

from vesselslope.coronary._short import diff, quantile
from vesselslope.data._types import FloatArray

_ITERATIONS = 12
# A bend this many times what noise gives is charged half price, and sharper ones less still.
_REAL_BEND = 5.0
_MAD_TO_SD = 1.4826


def rounding_step(position: FloatArray, value: FloatArray) -> float:
    """0.01 if every value has two decimals, and so on; 0 if rounding has left no trace."""
    slopes = diff(value) / diff(position)
    bends = diff(slopes)
    # Rounding makes the slope jitter up and down. Straight pieces of round numbers are exact.
    if not (bends[1:] * bends[:-1] < -1e-12 * (slopes @ slopes) / len(slopes)).any():
        return 0.0
    for step in (0.01, 0.001, 0.0001):
        if np.abs(value / step - np.rint(value / step)).max() < 1e-4:
            return step
    return 0.0


def noise_level(position: FloatArray, value: FloatArray) -> float:
    """A robust SD of how far each point lies from the chord between its neighbours."""
    gaps = diff(position)
    before = gaps[1:] / (gaps[1:] + gaps[:-1])
    misses = value[1:-1] - before * value[:-2] - (1 - before) * value[2:]
    return float(_MAD_TO_SD * quantile(np.abs(misses) / np.sqrt(1 + before**2 + (1 - before) ** 2)))


def thinned(position: FloatArray, value: FloatArray, step: float) -> tuple[FloatArray, FloatArray]:
    """Average points that are closer than `step`; bends between them would swamp the arithmetic."""
    if diff(position).min() >= step / 2:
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
    gaps = diff(position)
    points_in_reach = max(reach * len(gaps) / (position[-1] - position[0]), 1.0)
    # The change of slope that noise alone gives between two neighbouring stretches.
    chance = noise / (reach * np.sqrt(points_in_reach))
    price, real = noise**2 / chance, _REAL_BEND * chance
    bending = Bending(gaps)
    bending.weights[:] = price / (2 * real)
    for _ in range(_ITERATIONS):
        fit = bending.fit(value)
        bends = np.abs(diff(diff(fit) / gaps))
        np.divide(price * real, (bends + 1e-3 * chance) * (bends + real), out=bending.weights)
    return fit


def stiff_spline(position: FloatArray, reach: float) -> "Bending":
    """A smoothing spline that bends over about `reach`."""
    gaps = diff(position)
    bending = Bending(gaps)
    bending.weights[:] = reach**4 / gaps.mean() * 2 / (gaps[1:] + gaps[:-1])
    return bending


class Bending:
    """Least squares that also charges each squared change of slope its (M - 2,) `weights`."""

    def __init__(self, gaps: FloatArray) -> None:
        n_bends, inverse = len(gaps) - 1, 1 / gaps
        stencil = np.array([inverse[:-1], -inverse[:-1] - inverse[1:], inverse[1:]])
        # A point is the last, middle and first of three bends: what each adds to its three bands.
        self._shares = np.zeros((3, 3, n_bends + 2))
        for place in range(3):
            self._shares[2 - place, : 3 - place, place : place + n_bends] = (
                stencil[place] * stencil[place:]
            )
        padded = np.zeros(n_bends + 4)
        self.weights = padded[2:-2]
        self._of_each_point = np.ndarray((3, n_bends + 2), float, padded, 0, padded.strides * 2)

    def fit(self, value: FloatArray, trust: FloatArray | None = None) -> FloatArray:
        bands = np.einsum("pbm,pm->bm", self._shares, self._of_each_point)
        bands[0] += 1.0 if trust is None else trust
        _, fit, failed = lapack.dpbsv(bands, value if trust is None else trust * value, lower=1)
        if failed:
            raise np.linalg.LinAlgError("a penalised profile is not positive definite")
        return np.asarray(fit, float)
