"""Bring each vessel's main lesion to the middle, and a second to a place before or after it.

Each is also brought to the usual length. Left to the components, a lesion's length would take one
of them, and refits of long lesions would have two humps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

from vesselslope.alignment._warps import NODES, OwnCurves, Warps, rows_at
from vesselslope.coronary._vessel import mm_per_unit
from vesselslope.data._cohort import Cohort
from vesselslope.data._types import FloatArray
from vesselslope.terms._errors import InputError
from vesselslope.terms._quantities import POSITION_MM, PRESSURE_RATIOS
from vesselslope.terms._thresholds import Thresholds

BEFORE, MAIN, AFTER = 0.2, 0.5, 0.8
# This much of the aligned axis, on each side of a main and of a second lesion, is stretched evenly.
MAIN_REACH, SECOND_REACH = 0.1, 0.07
_ROUNDING = 0.012
_NEAREST_END = 0.01
# Of two lesions the proximal is the main one, unless the distal is this many times as large. Were
# it simply the larger, noise would decide between two that are alike, and their scores would jump.
_CLEARLY_LARGER = 1.25
# A drop must also lose this much more than the vessel's steady decline would, and this many times
# that decline again. Otherwise it is the steepest part of diffuse disease.
_LEAST_EXCESS, _LEAST_CONTRAST = 0.03, 1.25
# Against the widest lumen further on, which is less than the reference diameter.
_LEAST_NARROWING = 0.2
# A lesion is stretched or squeezed to the usual length by no more than this factor.
_MOST_RESIZING = 3.0
_CURVES_PER_BLOCK = 100  # which stay in cache
_RULE = Thresholds()


@dataclass(frozen=True)
class LesionAligner:
    """The aligned axis stands for a vessel of median `length`, with lesions of median `width`."""

    feature: str
    length: float
    width: float

    @classmethod
    def fit(cls, cohort: Cohort, curves: Sequence[OwnCurves]) -> "LesionAligner":
        feature = cohort.lesion_feature
        if feature is None:
            raise InputError(
                f"{cohort.origin}: lining up by lesion needs a pressure ratio or a diameter. Give "
                "a column that role in the reading options, or line the curves up elastically."
            )
        own = curves[cohort.features.index(feature)]
        length, widths = float(np.median(own.lengths)), _find(cohort, own)[0][1] * own.lengths
        widths = widths[np.isfinite(widths)]
        return cls(
            feature, length, float(np.median(widths)) if len(widths) else MAIN_REACH * length
        )

    def warps(self, cohort: Cohort, curves: Sequence[OwnCurves]) -> Warps:
        own = next(one for one in curves if one.name == self.feature)
        places, widths = np.swapaxes(_find(cohort, own), 0, 1)
        stretch = self.length / own.lengths
        rates = stretch * np.clip(
            widths * own.lengths / self.width, 1 / _MOST_RESIZING, _MOST_RESIZING
        )
        timing = {
            "lesion_position": places[0],
            "second_lesion_position": places[1],
            "lesion_length": widths[0],
        }
        return Warps(_through(places, rates), stretch, timing)

    def worsening(self, shapes: FloatArray, order: int) -> FloatArray:
        """(K,) the signs under which the feature's (K, nodes) eigenfunctions add to a lesion."""
        # A lesion is a trough in a ratio's slope, and in the diameter itself.
        for _ in range(order - (self.feature in PRESSURE_RATIOS)):
            shapes = cumulative_trapezoid(shapes, NODES, initial=0)
            shapes -= np.median(shapes, axis=1, keepdims=True)
        return np.where(shapes.max(axis=1) > -shapes.min(axis=1), -1.0, 1.0)


def _find(cohort: Cohort, own: OwnCurves) -> FloatArray:
    """(2, 2, N) of the main lesion and of the second, the centre and the width."""
    in_mm, is_ratio = cohort.position_name == POSITION_MM, own.name in PRESSURE_RATIOS
    mm = own.lengths * np.array([mm_per_unit(one, in_mm) for one in own.lengths])
    values, seen = own.at(NODES, int(is_ratio)), own.seen(NODES)
    cuts = range(_CURVES_PER_BLOCK, len(mm), _CURVES_PER_BLOCK)
    blocks = zip(*(np.split(one, cuts) for one in (values, seen, mm)), strict=True)
    severity = _drops if is_ratio else _narrowings
    return np.concatenate([_two_lesions(*severity(*block)) for block in blocks], axis=-1)


_Size = Callable[[FloatArray], FloatArray]


def _drops(slope: FloatArray, seen: FloatArray, mm: FloatArray) -> tuple[FloatArray, _Size]:
    """(N, nodes) the loss beyond a steady decline, and what makes lesions' sizes of such losses."""
    gradient, window = -slope * seen, _RULE.focal_window_mm / mm[:, None]
    ordered = np.sort(np.where(seen, gradient, np.inf))
    steady = np.take_along_axis(ordered, (seen.sum(axis=1, keepdims=True) // 2).astype(np.intp), 1)
    steady = np.where(np.isfinite(steady), np.maximum(steady, 0), 0)

    def size(excess: FloatArray) -> FloatArray:
        lost = cumulative_trapezoid(excess, NODES, initial=0)
        drop = rows_at(lost, NODES + window / 2) - rows_at(lost, NODES - window / 2)
        excess_enough = drop > np.maximum(_LEAST_EXCESS, _LEAST_CONTRAST * steady * window)
        return np.where(excess_enough & (drop + steady * window > _RULE.focal_drop), drop, 0)

    return (gradient - steady) * seen, size


def _narrowings(diameter: FloatArray, seen: FloatArray, _: FloatArray) -> tuple[FloatArray, _Size]:
    diameter = diameter * seen
    widest_beyond = np.maximum.accumulate(diameter[:, ::-1], axis=1)[:, ::-1]
    depth = seen * (1 - diameter / np.maximum(widest_beyond, 1e-300))
    return depth, lambda left: np.where(left > _LEAST_NARROWING, left, 0)


def _two_lesions(severity: FloatArray, size: _Size) -> tuple[FloatArray, FloatArray]:
    """(2, N) the centre and the width on [0, 1] of the main lesion, and of the second; or NaN."""
    first, first_size, rest = _worst(severity, size)
    second, second_size, _ = _worst(rest, size)
    swap = (second[0] < first[0]) & (first_size < _CLEARLY_LARGER * second_size)
    return np.where(swap, second, first), np.where(swap, first, second)


def _worst(severity: FloatArray, size: _Size) -> tuple[FloatArray, FloatArray, FloatArray]:
    """(2, N) the largest lesion's centre and width, its size, and the severity without it."""
    sizes = size(severity)
    largest = sizes.max(axis=1)
    # Of the stretch that is about as bad, the summit is the most severe point.
    summit = np.where(sizes >= 0.9 * largest[:, None], severity, -np.inf).argmax(axis=1)[:, None]
    beyond = np.arange(len(NODES)) - summit
    # The lesion is the hill under that summit: whatever rises again further off is another.
    after = np.minimum.accumulate(np.where(beyond >= 0, severity, np.inf), axis=1)
    before = np.minimum.accumulate(np.where(beyond <= 0, severity, np.inf)[:, ::-1], axis=1)
    hill = np.maximum(np.minimum(after, before[:, ::-1]), 0)
    height = hill / np.maximum(hill.max(axis=1, keepdims=True), 1e-300)
    top = np.maximum(height - 0.5, 0)
    centre = top @ NODES / np.maximum(top.sum(axis=1), 1e-300)
    width = np.clip(2 * height - 0.5, 0, 1).mean(axis=1)  # at about half the height
    return np.where(largest > 0, [centre, width], np.nan), largest, severity - hill


def _through(places: FloatArray, rates: FloatArray) -> FloatArray:
    """(N, nodes) warps through (2, N) lesions, with those rates about them. Others stay put."""
    warps = np.tile(NODES, (places.shape[1], 1))
    for curve in np.flatnonzero(np.isfinite(places[0])):
        (main, second), (main_rate, second_rate) = places[:, curve], rates[:, curve]
        marks = [(0.0, 0.0, 0.0, 0.0), (MAIN, main, MAIN_REACH, main_rate), (1.0, 1.0, 0.0, 0.0)]
        if np.isfinite(second):
            marks.append((BEFORE if second < main else AFTER, second, SECOND_REACH, second_rate))
        aligned, own = [0.0], [0.0]
        for (start, low, reach, rate), (end, high, back, rate_back) in pairwise(sorted(marks)):
            room = max(high - low, _NEAREST_END)
            # Where a lesion is near an end or another lesion, the even parts give way.
            share = min(0.8 * room / (reach * rate + back * rate_back), 1.0)
            aligned += [start + share * reach, end - share * back, end]
            own += [
                own[-1] + one
                for one in (share * reach * rate, room - share * back * rate_back, room)
            ]
        warps[curve] = np.interp(NODES, aligned, own)
    steps = gaussian_filter1d(np.diff(warps), _ROUNDING * len(NODES), mode="reflect")
    warps[:, 1:] = np.cumsum(steps, axis=1)
    return np.asarray(warps / warps[:, -1:], float)
