"""Fit each curve as a warped and rescaled copy of a template that the cohort shares.

Curves are compared by the square root of their slopes, as in Srivastava's elastic metric, under
which a warp cannot gain by squeezing a mismatch away. The log of a warp's rate is a few cosines,
so it is smooth and always increasing, and a penalty on them leaves a featureless curve alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.integrate import cumulative_trapezoid

from vesselslope.alignment._warps import NODES, OwnCurves, Warps, inverted, rows_at
from vesselslope.data._cohort import Cohort
from vesselslope.data._types import FloatArray

GRID = np.linspace(0, 1, 101)
N_TIMING_SCORES = 2
_HARMONICS = np.arange(1, 6)
_PENALTY = 0.005 * _HARMONICS
_ROUNDS, _STEPS = 5, 6
_MOST_FOR_TEMPLATE = 250
_CURVES_PER_BLOCK = 256
# A curve whose slopes are this share of the cohort's is nearly flat, and counts half.
_NEARLY_FLAT = 0.25
# The search starts from the best of these, since a peak that is far off gives it no lead.
_STARTS = np.array(
    [(*first, 0, 0, 0) for first in product(np.linspace(-1, 1, 11), np.linspace(-0.6, 0.6, 5))]
)


@dataclass(frozen=True, eq=False)
class ElasticAligner:
    """What is needed to warp any curve as the fitted ones were.

    Attributes
    ----------
    sizes : (P,)
        Each feature's usual root slope, which gives the features equal say.
    template : (P, G)
    timing_axes : (2, G)
        The main ways in which the fitted warps differ.
    """

    sizes: FloatArray
    template: FloatArray
    timing_axes: FloatArray

    @classmethod
    def fit(cls, cohort: Cohort, curves: Sequence[OwnCurves]) -> tuple["ElasticAligner", Warps]:
        """The rule, and these curves' warps under it."""
        roots, seen = _root_slopes(curves)
        sizes = np.sqrt(np.mean(roots**2, axis=(0, 2)) / np.mean(seen, axis=(0, 2)))
        # Spread evenly by size, so that the choice does not depend on the order of rows.
        ranked = np.argsort(np.sum(roots**2, axis=(1, 2)), kind="stable")
        rows = ranked[:: -(-len(ranked) // _MOST_FOR_TEMPLATE)]
        roots, seen = _scaled(roots[rows], seen[rows], sizes), seen[rows]
        warps = np.tile(GRID, (len(rows), 1))
        for _ in range(_ROUNDS):
            warps = inverted(
                _warp(_register(roots, seen, _average(roots, seen, warps)), GRID)[0], GRID
            )
            # The aligned axis is that of the average curve.
            warps = rows_at(warps, inverted(warps.mean(axis=0, keepdims=True), GRID))
        axes = np.linalg.svd(warps - GRID, full_matrices=False)[2][:N_TIMING_SCORES]
        # A higher score is later, where the axis acts most.
        axes *= np.sign(np.take_along_axis(axes, abs(axes).argmax(axis=1)[:, None], axis=1))
        aligner = cls(sizes, _average(roots, seen, warps), axes)
        return aligner, aligner.warps(cohort, curves)

    def warps(self, cohort: Cohort, curves: Sequence[OwnCurves]) -> Warps:
        roots, seen = _root_slopes(curves)
        roots = _scaled(roots, seen, self.sizes)
        blocks = [
            slice(at, at + _CURVES_PER_BLOCK) for at in range(0, len(roots), _CURVES_PER_BLOCK)
        ]
        terms = np.vstack([_register(roots[rows], seen[rows], self.template) for rows in blocks])
        positions = inverted(_warp(terms, NODES)[0], NODES)
        # In shares of the length, at the place where each axis acts most.
        scores = (
            (rows_at(positions, GRID) - GRID) @ self.timing_axes.T * self.timing_axes.max(axis=1)
        )
        timing = {f"timing_{k + 1}": score for k, score in enumerate(scores.T)}
        return Warps(positions, np.ones(len(positions)), timing)


def _root_slopes(curves: Sequence[OwnCurves]) -> tuple[FloatArray, FloatArray]:
    """(N, P, G) the signed roots of the slopes, and where each curve was seen."""
    seen = np.stack([one.seen(GRID) for one in curves], axis=1)
    slopes = seen * np.stack([one.at(GRID, 1) for one in curves], axis=1)
    usual = np.sum(slopes**2, axis=2, keepdims=True) / np.maximum(
        seen.sum(axis=2, keepdims=True), 1
    )
    # Slopes well below a curve's usual one are mostly noise, which a plain root would magnify.
    return slopes / (slopes**2 + usual + 1e-300) ** 0.25, seen


def _scaled(roots: FloatArray, seen: FloatArray, sizes: FloatArray) -> FloatArray:
    scaled = roots / np.maximum(sizes, 1e-300)[:, None]
    steepness = np.sum(scaled**2, axis=2, keepdims=True) / np.maximum(seen.sum(2, keepdims=True), 1)
    return np.asarray(scaled * steepness**2 / (steepness**2 + _NEARLY_FLAT**2), float)


def _average(roots: FloatArray, seen: FloatArray, warps: FloatArray) -> FloatArray:
    """(P, G) the mean of the aligned curves."""
    rates = np.gradient(warps, GRID, axis=1)[:, None]
    total = np.sum(rows_at(roots, warps[:, None]) * np.sqrt(rates), axis=0)
    return np.asarray(total / np.maximum(rows_at(seen, warps[:, None]).sum(axis=0), 1), float)


def _warp(terms: FloatArray, grid: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(N, G) the aligned position of each of a curve's own, and its rate of change."""
    rate = np.exp(terms @ np.cos(np.pi * np.outer(_HARMONICS, grid)))
    warp = cumulative_trapezoid(rate, grid, initial=0)
    return warp / warp[:, -1:], rate / warp[:, -1:]


def _register(roots: FloatArray, seen: FloatArray, template: FloatArray) -> FloatArray:
    """(N, harmonics) each curve's terms, by penalised Gauss-Newton."""
    waves = np.cos(np.pi * np.outer(_HARMONICS, GRID))
    bend = np.gradient(template, GRID, axis=1)

    def warped(shape: FloatArray, warp: FloatArray, rate: FloatArray) -> FloatArray:
        copies = np.broadcast_to(shape, (len(warp), *shape.shape))
        return np.asarray(rows_at(copies, warp[:, None]) * np.sqrt(rate)[:, None], float)

    def cost(match: FloatArray, energy: FloatArray, terms: FloatArray) -> FloatArray:
        """Less a constant, with each feature of the template at its best positive size."""
        explained = np.sum(np.maximum(match, 0) ** 2 / (energy + 1e-12), axis=-1) / roots[0].size
        return np.asarray(terms**2 @ _PENALTY - explained, float)

    starts = warped(template, *_warp(_STARTS, GRID))
    match, energy = (
        np.einsum("npg,spg->nsp", *pair, optimize=True)
        for pair in ((roots, starts), (seen, starts**2))
    )
    costs = cost(match, energy, _STARTS)
    terms, best, reach = _STARTS[costs.argmin(axis=1)], costs.min(axis=1), np.ones(len(roots))
    for _ in range(_STEPS):
        warp, rate = _warp(terms, GRID)
        copy = warped(template, warp, rate) * seen
        energy = np.sum(copy**2, axis=2, keepdims=True) + 1e-12
        size = np.maximum(np.sum(roots * copy, axis=2, keepdims=True), 0) / energy
        moved = cumulative_trapezoid(rate[:, None] * waves, GRID, initial=0)
        relative, moved = waves - moved[..., -1:], moved - moved[..., -1:] * warp[:, None]
        change = (warped(bend, warp, rate) * seen)[:, None] * moved[:, :, None]
        change += copy[:, None] * relative[:, :, None] / 2
        change -= copy[:, None] * np.sum(change * (copy / energy)[:, None], axis=3, keepdims=True)
        jacobian = (change * size[:, None]).reshape(len(roots), len(_HARMONICS), -1)
        penalty = _PENALTY * roots[0].size
        downhill = (
            jacobian @ (roots - size * copy).reshape(len(roots), -1, 1)
            - (penalty * terms)[..., None]
        )
        step = np.linalg.solve(jacobian @ jacobian.mT + np.diag(penalty), downhill)[..., 0]
        tried = terms + reach[:, None] * np.clip(step, -0.5, 0.5)
        copy = warped(template, *_warp(tried, GRID)) * seen
        costs = cost(np.sum(roots * copy, axis=2), np.sum(copy**2, axis=2), tried)
        better = costs < best
        terms, best = np.where(better[:, None], tried, terms), np.minimum(costs, best)
        reach = np.where(better, 1.0, reach / 3)
    return np.asarray(terms, float)
