"""One feature's smooth covariance surface, kept apart from the noise on its diagonal.

The model is Cov(y(s), y(t)) = b(s)' Σ b(t) + σ² [s = t], with b the B-spline basis. Smoothing raw
products of pairs of points would ignore how strongly those products are correlated; the likelihood
does not. EM starts from the smooth surface that the P-spline penalty implies, and each step bends
it towards the data. Stopping early is what keeps it smooth.
"""

from dataclasses import dataclass

import numpy as np

from vesselslope._types import FloatArray
from vesselslope.smoothing._crossproducts import CrossProducts, times_each
from vesselslope.smoothing._psplines import CurveFits, penalised_misfit

_MOST_STEPS = 10
# In each step a curve's own noise feeds back into its prediction by about (its effective degrees
# of freedom) / N. EM stops before the steps' feedback adds up to more than this.
_MOST_FEEDBACK = 0.5
# Eigenvalues below this share of the largest are rounding error, and cannot be inverted.
_LEAST_EIGENVALUE_SHARE = 1e-14


@dataclass(frozen=True, eq=False)
class Covariance:
    """A fitted covariance and the best linear predictions under it.

    Attributes
    ----------
    matrix : (B, B)
        Σ, the covariance of the coefficients.
    mean : (B,)
    precision : (B, B)
        σ² inv(Σ), which takes the place of a P-spline penalty when a curve is predicted.
    departures : (N, B)
        Each curve's predicted coefficients less the mean's.
    error_matrix : (B, B)
        The covariance of those predictions' errors, averaged over the curves.
    """

    matrix: FloatArray
    noise_variance: float
    mean: FloatArray
    precision: FloatArray
    departures: FloatArray
    error_matrix: FloatArray
    n_steps: int


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the points say of the curves, under one covariance.

    Attributes
    ----------
    departures : (N, B)
    summed_variance : (B, B)
        Of their errors, over the curves, in units of σ².
    freedom, squared_errors
        The effective degrees of freedom and the squared residuals, over the curves.
    """

    departures: FloatArray
    summed_variance: FloatArray
    freedom: float
    squared_errors: float


def fit_covariance(curves: CurveFits) -> Covariance:
    residuals, noise, n_curves = curves.residuals, curves.noise_variance, len(curves.departures)
    precision = curves.penalty.precision(residuals.basis)
    posterior = predict(residuals, precision)
    # The departures' average belongs to the mean: above all its level, which so far was pinned.
    shift = posterior.departures.mean(axis=0)
    centred, spread = residuals.minus(shift), posterior.departures - shift

    n_steps = int(np.clip(_MOST_FEEDBACK * n_curves**2 / posterior.freedom, 1, _MOST_STEPS))
    for _ in range(n_steps):
        matrix = (spread.T @ spread + noise * posterior.summed_variance) / n_curves
        noise = (posterior.squared_errors + noise * posterior.freedom) / residuals.n_points
        precision = _inverse(matrix / noise)
        posterior = predict(centred, precision)
        spread = posterior.departures
    errors = noise * posterior.summed_variance / n_curves
    return Covariance(matrix, noise, curves.mean + shift, precision, spread, errors, n_steps)


def predict(residuals: CrossProducts, precision: FloatArray) -> Posterior:
    """Best linear unbiased prediction: Σ X' inv(X Σ X' + σ² I) y, worked in B dimensions."""
    departures = np.empty_like(residuals.projections)
    summed_variance = np.zeros_like(precision)
    for block, _, roots in residuals.inverse_roots(precision):
        departures[block] = times_each(roots, times_each(roots.mT, residuals.projections[block]))
        stacked = roots.mT.reshape(-1, len(precision))
        summed_variance += stacked.T @ stacked
    penalty = float(np.vdot(departures @ precision, departures))
    return Posterior(
        departures,
        summed_variance,
        freedom=departures.size - float(np.vdot(precision, summed_variance)),
        squared_errors=max(penalised_misfit(residuals, departures) - penalty, 0.0),
    )


def _inverse(matrix: FloatArray) -> FloatArray:
    variances, axes = np.linalg.eigh(matrix)
    variances = np.maximum(variances, _LEAST_EIGENVALUE_SHARE * variances[-1])
    return np.asarray(axes / variances @ axes.T, float)
