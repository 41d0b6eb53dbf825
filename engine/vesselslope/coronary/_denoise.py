"""Smooth one vessel's profile by itself, as little as its noise and rounding allow.

A P-spline with one penalty either blurs a sharp drop or follows the steps of rounding. Trend
filtering charges for the size of each bend rather than its square, so it keeps corners and
straightens the rest. Noise-free data come back unchanged.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from vesselslope.coronary._banded import solve_banded
from vesselslope.coronary._rises import without_large_excursions
from vesselslope.coronary._short import diff, never_rising, quantile
from vesselslope.data._types import FloatArray

_ITERATIONS = 12
# A bend this many times what noise gives is charged half price, and sharper ones less still.
_REAL_BEND = 5.0
MAD_TO_SD = 1.4826
_MOST_PADDING = 6
_NOISE_WINDOW_MM = 3.0
# The means scatter by at most this multiple of that quantile of the rises.
_MOST_IN_RISES, _RISE_QUANTILE = 2.0, 0.7
# Noise is taken to run along the pullback if the means show this many times what neighbours do.
_CLEARLY_RUNNING = 2.5


class Profile(NamedTuple):
    """One feature of one vessel, and what its positions are multiplied by to serve as mm."""

    position: FloatArray
    value: FloatArray
    mm_per_unit: float = 1.0


class Noisy(NamedTuple):
    """Values, whose bends are kept if they stand out from `noise` over about `reach`."""

    position: FloatArray
    value: FloatArray
    noise: float
    reach: float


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
    return float(MAD_TO_SD * quantile(np.abs(misses) / np.sqrt(1 + before**2 + (1 - before) ** 2)))


def pullback_noise_level(position: FloatArray, ratio: FloatArray, mm_per_unit: float) -> float:
    """The SD of independent noise that would disturb a pullback as much as its own does.

    A monitor's moving average makes neighbours agree, so `noise_level` sees little. Means over a
    few mm still scatter, by the SD of independent noise over the root of their count. Disease
    bends them too, but only noise makes a pullback rise, so its rises set a limit.
    """
    independent, width = noise_level(position, ratio), _NOISE_WINDOW_MM / mm_per_unit
    n_averaged = width * len(position) / (position[-1] - position[0])
    starts = position[position <= position[-1] - 3 * width]
    if n_averaged < 2 or len(starts) < 5 * n_averaged:
        return independent
    ratio = without_large_excursions(position, ratio, mm_per_unit)
    area = cumulative_trapezoid(ratio, position, initial=0)
    means = (
        np.diff([np.interp(starts + k * width, position, area) for k in range(4)], axis=0) / width
    )
    misses = means[1] - (means[0] + means[2]) / 2
    from_means = MAD_TO_SD * quantile(abs(misses)) / np.sqrt(1.5)
    from_rises = _MOST_IN_RISES * quantile(abs(ratio - never_rising(ratio)), _RISE_QUANTILE)
    running = float(min(from_means, from_rises) * np.sqrt(n_averaged))
    return running if running > _CLEARLY_RUNNING * independent else independent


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


def trend_filter(profiles: Sequence[Noisy]) -> list[FloatArray]:
    """Each profile's smooth values. They are found side by side, but each from its own alone."""
    fits = [one.value for one in profiles]
    waiting = [
        index
        for index, one in enumerate(profiles)
        if len(one.value) >= 4 and one.noise > 1e-9 * np.abs(one.value).max()
    ]
    while waiting:
        # Short profiles are padded to the longest, so only those of like length go together.
        least = max(len(fits[index]) for index in waiting) / _MOST_PADDING
        alike = [index for index in waiting if len(fits[index]) > least]
        waiting = [index for index in waiting if len(fits[index]) <= least]
        for index, fit in zip(alike, _reweighted([profiles[one] for one in alike]), strict=True):
            fits[index] = fit[: len(fits[index])].copy()
    return fits


def _reweighted(profiles: Sequence[Noisy]) -> FloatArray:
    """(B, M) least squares that charges each squared bend, less each time where it was sharp.

    In Reinsch's form, which solves for the pull at each bend, only the diagonal ever changes.
    """
    counts = np.array([len(one.value) for one in profiles])
    value, inverse = np.zeros((2, counts.max(), len(profiles)))
    for column, one in enumerate(profiles):
        value[: counts[column], column] = one.value
        inverse[: counts[column] - 1, column] = 1 / diff(one.position)
    noise, reach, length = np.transpose(
        [(one.noise, one.reach, one.position[-1] - one.position[0]) for one in profiles]
    )
    # The change of slope that noise alone gives between two neighbouring stretches.
    chance = noise / (reach * np.sqrt(np.maximum(reach * (counts - 1) / length, 1.0)))
    price, real = noise**2 / chance, _REAL_BEND * chance

    is_bend = np.arange(len(value) - 2)[:, None] < counts - 2
    before, after = inverse[:-2] * is_bend, inverse[1:-1] * is_bend
    middle = -before - after
    diagonal = before**2 + middle**2 + after**2
    first, second = np.zeros((2, *middle.shape))
    first[1:] = before[1:] * middle[:-1] + middle[1:] * after[:-1]
    second[2:] = before[2:] * after[:-2]
    seen = before * value[:-2] + middle * value[1:-1] + after * value[2:]
    give = 2 * real / price
    for _ in range(_ITERATIONS):
        pull = solve_banded(diagonal + give, first, second, seen)
        bends = np.abs(pull * give)
        give = (bends + 1e-3 * chance) * (bends + real) / (price * real)
    value[:-2] -= before * pull
    value[1:-1] -= middle * pull
    value[2:] -= after * pull
    return np.asarray(value.T, float)
