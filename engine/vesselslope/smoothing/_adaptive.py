"""A P-spline whose penalty adapts along each curve: loose at a lesion, and firm on either side.

The cohort's penalty is divided by a local variance v_j, which every curve estimates for itself by
Fellner-Schall steps (Wood and Fasiolo 2017):

    v_j = (q_j / charge + ν b) / (e_j + ν)

Near coefficient j, q_j is the penalty that the fit would pay with v = 1, in units of the noise
variance, and e_j is the degrees of freedom that it spends. The curve's usual variance b counts as ν
degrees of freedom, so a stretch departs from the rest of its curve only on evidence.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vesselslope.data._types import FloatArray
from vesselslope.smoothing._banded import banded_root, inverse_bands, solve_with_root, unband
from vesselslope.smoothing._basis import Basis
from vesselslope.smoothing._crossproducts import CrossProducts
from vesselslope.smoothing._reml import Penalty
from vesselslope.smoothing._shapes import with_shapes

# A fixed number, so that a curve's fit does not depend on the others that are solved beside it.
_STEPS = 8
# The SD of the window over which evidence is gathered: in segments, or in gaps if that is more.
# A narrower one would let a lesion shrink to a part of a gap, which no point can tell.
_WINDOW_SEGMENTS, _WINDOW_GAPS = 1.5, 0.4
# Likelihood picks the smoothing that suits a curve, and its derivative needs more. So, as is usual
# with GCV, each degree of freedom is charged at more than its face value.
_CHARGE = 2.0
# In degrees of freedom: ν, and likewise the weight of the cohort's variance in a curve's usual one.
_LOCAL_PRIOR, _CURVE_PRIOR = 1.0, 1.0
# The cohort's noise counts as this many of a curve's own spare points.
_NOISE_PRIOR = 20
# Beyond these, the smaller of the data and the penalty would be lost in rounding.
_VARIANCE_RANGE, _MOST_WEIGHT = (1e-4, 1e4), 1e8
_ENOUGH_SEGMENTS = 50
_CURVES_PER_BLOCK = 256  # which stay in cache
_STENCILS = {1: (-1, 1), 3: (-1, 3, -3, 1)}


def own_basis(basis: Basis) -> Basis:
    """The basis of own smooths. A lesion needs finer knots than the cohort's components do."""
    return basis.halved() if basis.n_segments < _ENOUGH_SEGMENTS else basis


@dataclass(frozen=True, eq=False)
class _LocalFit:
    """Some curves' fits, and the variances that they estimated.

    Attributes
    ----------
    departures : (N, B)
    variances : (B - 1, N)
        Each v.
    usual, noise : (N,)
        Each b, and each curve's noise variance.
    """

    departures: FloatArray
    variances: FloatArray
    usual: FloatArray
    noise: FloatArray


@dataclass(frozen=True, eq=False)
class AdaptivePrior:
    """The cohort's settings, from which each curve estimates a penalty of its own.

    Attributes
    ----------
    penalty
        Where each curve starts from.
    shapes : (R, B)
    gap
        The usual distance between points, in segments.
    """

    penalty: Penalty
    noise_variance: float
    shapes: FloatArray
    gap: float

    def solve(self, residuals: CrossProducts) -> FloatArray:
        """(N, B) each curve's departure from the mean."""
        shared = self._shared_part(residuals)
        leftover = residuals.minus(shared)
        blocks = leftover.blocks(_CURVES_PER_BLOCK)
        return shared + np.vstack([self._adapt(leftover.take(rows)).departures for rows in blocks])

    def for_errors(self, residuals: CrossProducts) -> tuple[FloatArray, FloatArray]:
        """(N, B, B) the precisions that the fits' errors follow from, and (N,) the noise variances.

        A stretch that looks flat may only be poorly observed, so (charge b)² is added to each v.
        With little data b stays near 1 / charge, and this restores the cohort's variance of 1. In
        a curve that is clearly flat away from its lesions, b is small and it adds almost nothing.
        """
        fit = self._adapt(residuals.minus(self._shared_part(residuals)))
        added_variance = (_CHARGE * np.minimum(fit.usual, 1)) ** 2
        weights = fit.noise / self.noise_variance / (fit.variances + added_variance)
        bands = self._precision_bands(weights, residuals.width).transpose(2, 0, 1)
        return np.array([with_shapes(matrix, self.shapes) for matrix in unband(bands)]), fit.noise

    def _shared_part(self, residuals: CrossProducts) -> FloatArray:
        """(N, B) the shapes' part of each fit c, which is S'S Q c if Q includes the shapes S."""
        if not len(self.shapes):
            return np.zeros_like(residuals.projections)
        precision = with_shapes(self.penalty.precision(residuals.basis), self.shapes)
        return residuals.solve(precision) @ precision @ self.shapes.T @ self.shapes

    def _adapt(self, data: CrossProducts) -> _LocalFit:
        """Arrays have the curves last here, so that each step along the spline is one operation."""
        gram = np.ascontiguousarray(data.gram_bands.transpose(1, 2, 0))
        noise = np.full(data.n_curves, self.noise_variance)
        variances = np.ones((data.basis.size - 1, data.n_curves))
        usual = np.ones(data.n_curves)
        least_for_rounding = max(self.penalty.roughness, self.penalty.slope) / _MOST_WEIGHT
        least, most = min(max(_VARIANCE_RANGE[0], least_for_rounding), 1), _VARIANCE_RANGE[1]
        window = max(_WINDOW_SEGMENTS, _WINDOW_GAPS * self.gap)
        for step in range(_STEPS + 1):
            weights = noise / self.noise_variance / variances
            precision = self._precision_bands(weights, data.width)
            root = banded_root((gram + precision).transpose(2, 0, 1))
            departures = solve_with_root(root, data.projections)
            if step == _STEPS:
                break
            local_penalty = self._local_penalty(departures.T)
            freedom = _local_freedom(gram, inverse_bands(root, data.basis.size))
            misfit = data.squares - np.sum(departures * data.projections, axis=1)
            residual_squares = misfit - np.sum(weights * local_penalty, axis=0)
            noise = self._own_noise(data, residual_squares, freedom.sum(axis=0))
            evidence = local_penalty / (self.noise_variance * _CHARGE)
            variances, usual = _updated_variances(evidence, freedom, usual, window)
            variances, usual = np.clip(variances, least, most), np.clip(usual, least, most)
        return _LocalFit(departures, variances, usual, noise)

    def _precision_bands(self, weights: FloatArray, width: int) -> FloatArray:
        """(B, W, N) the bands of the penalty, with (B - 1, N) weights between the coefficients."""
        size = len(weights) + 1
        bands = np.zeros((size, width, weights.shape[1]))
        terms = {1: self.penalty.slope * weights, 3: self.penalty.roughness * weights[1:-1]}
        for order, local in terms.items():
            stencil = _STENCILS[order]
            for row, entry in enumerate(stencil):
                for lag, other in enumerate(stencil[row:]):
                    bands[row : row + size - order, lag] += entry * other * local
        return bands

    def _local_penalty(self, coefficients: FloatArray) -> FloatArray:
        """(B - 1, N) the cohort's penalty on (B, N) coefficients, by where it arises."""
        terms: FloatArray = self.penalty.slope * np.diff(coefficients, axis=0) ** 2
        terms[1:-1] += self.penalty.roughness * np.diff(coefficients, 3, axis=0) ** 2
        return terms

    def _own_noise(
        self, data: CrossProducts, residual_squares: FloatArray, freedom: FloatArray
    ) -> FloatArray:
        """(N,) each curve's noise variance, shrunk towards the cohort's.

        Its weight is its points in excess of the coefficients, since a lesion may explain the rest.
        """
        own = np.maximum(residual_squares, 0) / np.maximum(data.counts - 1 - freedom, 1)
        spare = np.maximum(data.counts - data.basis.size, 0)
        total = spare * own + _NOISE_PRIOR * self.noise_variance
        return np.asarray(total / (spare + _NOISE_PRIOR), float)


# A (B, B) precision that holds for every curve, or a rule for finding each one's own.
CurvePrior = FloatArray | AdaptivePrior


def departures_under(prior: CurvePrior, residuals: CrossProducts) -> FloatArray:
    """(N, B) each curve's fit to its residuals."""
    return prior.solve(residuals) if isinstance(prior, AdaptivePrior) else residuals.solve(prior)


def _local_freedom(gram: FloatArray, inverse: FloatArray) -> FloatArray:
    """(B - 1, N) the diagonal of inv(X'X + Q) X'X, less the one degree that the level takes."""
    products = gram * inverse
    diagonal = products.sum(axis=1)
    for lag in range(1, gram.shape[1]):
        diagonal[lag:] += products[:-lag, lag]
    beyond_level = np.maximum(1 - 1 / np.maximum(diagonal.sum(axis=0), 1), 0)
    return np.asarray((diagonal[1:] + diagonal[:-1]) / 2 * beyond_level, float)


def _updated_variances(
    evidence: FloatArray, freedom: FloatArray, usual: FloatArray, window: float
) -> tuple[FloatArray, FloatArray]:
    """(B - 1, N) each v of the module's formula, and (N,) each b, from q / charge and e.

    b takes one EM step as the scale of a Student's t: b Σ(evidence / v) / Σe.
    """
    window_area = np.sqrt(2 * np.pi) * window  # turns the filter's local mean into a local sum
    evidence, freedom = (
        window_area * np.maximum(gaussian_filter1d(term, window, axis=0, mode="constant"), 0)
        for term in (evidence, freedom)
    )

    def local(usual: FloatArray) -> FloatArray:
        return np.asarray((evidence + _LOCAL_PRIOR * usual) / (freedom + _LOCAL_PRIOR), float)

    spent = freedom.sum(axis=0) + 1e-12
    scale = usual * np.sum(evidence / local(usual), axis=0) / spent
    # In logs, that is shrunk towards the cohort's variance, which is 1.
    usual = np.maximum(scale, _VARIANCE_RANGE[0]) ** (spent / (spent + window_area * _CURVE_PRIOR))
    return local(usual), usual
