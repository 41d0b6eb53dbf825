"""P-splines for one feature: a smooth mean, and each curve's smooth departure from it.

The penalty is read as a Gaussian prior, so restricted maximum likelihood (REML) can choose it.
All curves of a feature share it: one short curve says little about its own smoothness.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize, minimize_scalar

from vesselslope._types import FloatArray
from vesselslope.smoothing._basis import Basis
from vesselslope.smoothing._crossproducts import CrossProducts, times_each

ROUGHNESS_RANGE = (1e-6, 1e9)
# The slope penalty as a multiple of λ. Below this range it is lost in rounding. Above it, it would
# outweigh λ even for the shortest waves, and the fits would be too kinked to differentiate.
_SLOPE_RATIO_RANGE = (1e-11, 16.0)
_LEAST_SLOPE = 1e-8
# Residuals are differences of sums of squares, so they mean nothing below this share of those.
_LEAST_RESIDUAL_SHARE = 1e-13


@dataclass(frozen=True)
class Penalty:
    """Weights on a departure's squared third differences (λ) and first differences.

    The second makes a curve follow the mean's shape where it has no data, in place of a parabola.
    """

    roughness: float
    slope: float

    @classmethod
    def fixed(cls, roughness: float, basis: Basis) -> "Penalty":
        """A user's λ. The slope is held only as firmly as λ holds half a wave over the domain."""
        return cls(roughness, max(roughness * (np.pi / basis.n_segments) ** 4, _LEAST_SLOPE))

    def precision(self, basis: Basis) -> FloatArray:
        return self.roughness * basis.penalty(3) + self.slope * basis.penalty(1)


# None for REML's choice, a user's λ, or an earlier choice to use again on a resample.
Roughness = float | Penalty | None


@dataclass(frozen=True, eq=False)
class CurveFits:
    """One feature's P-spline fit.

    Attributes
    ----------
    mean : (B,)
    departures : (N, B)
        Each curve's coefficients less the mean's.
    error_variance : (B, B)
        Of a departure, on average, in units of the noise variance.
    residuals
        The cross-products of the data less the mean.
    is_fixed
        The user set λ.
    """

    penalty: Penalty
    mean: FloatArray
    departures: FloatArray
    error_variance: FloatArray
    residuals: CrossProducts
    noise_variance: float
    is_fixed: bool


def fit_curves(data: CrossProducts, roughness: Roughness) -> CurveFits:
    """Smooth every curve about a pooled mean."""
    basis, pilot = data.basis, data.take(data.pilot_rows())
    if roughness is None:
        target = pilot.projections.sum(axis=0)
        rough_mean = _penalised_mean(
            basis, pilot.pooled_gram, target, pilot.sum_of_squares, pilot.n_points
        )
        penalty = choose_penalty(pilot.minus(rough_mean), Penalty(1, 0.1), 3.0)
        penalty = choose_penalty(pilot.minus(_weighted_mean(pilot, penalty)[0]), penalty, 0.3)
    else:
        penalty = roughness if isinstance(roughness, Penalty) else Penalty.fixed(roughness, basis)
    mean, summed_variance = _weighted_mean(pilot, penalty)
    residuals = data.minus(mean)
    departures, _ = residuals.solve_banded(penalty.precision(basis))
    noise = noise_variance(residuals, departures)
    is_fixed = isinstance(roughness, float)
    return CurveFits(
        penalty, mean, departures, summed_variance / pilot.n_curves, residuals, noise, is_fixed
    )


def noise_variance(residuals: CrossProducts, departures: FloatArray) -> float:
    """The REML estimate: each curve's free level costs one degree of freedom."""
    misfit = penalised_misfit(residuals, departures)
    return misfit / (residuals.n_points - residuals.n_curves)


def penalised_misfit(residuals: CrossProducts, departures: FloatArray) -> float:
    """Squared residuals plus penalty, at the departures that minimise their sum."""
    misfit = residuals.sum_of_squares - float(np.vdot(departures, residuals.projections))
    return max(misfit, _LEAST_RESIDUAL_SHARE * residuals.sum_of_squares, np.finfo(float).tiny)


def choose_penalty(residuals: CrossProducts, start: Penalty, step: float) -> Penalty:
    """REML by a simplex search, whose first moves are down by `step` in the logarithms."""
    basis = residuals.basis
    freedom = residuals.n_points - residuals.n_curves
    # On first differences the prior's precision is λ D2'D2 + slope I, which has this spectrum.
    bending = np.linalg.eigvalsh(Basis(basis.size - 1).penalty(2))
    bending[:2] = 0

    def penalty_at(logs: FloatArray) -> Penalty:
        roughness, ratio = np.exp(folded(logs)).tolist()
        return Penalty(roughness, max(ratio * roughness, _LEAST_SLOPE))

    def deviance(logs: FloatArray) -> float:
        penalty = penalty_at(logs)
        departures, log_determinant = residuals.solve_banded(penalty.precision(basis))
        prior = residuals.n_curves * np.log(penalty.roughness * bending + penalty.slope).sum()
        fit = freedom * np.log(noise_variance(residuals, departures))
        return float(fit + log_determinant - prior)

    def folded(logs: FloatArray) -> FloatArray:
        # Clipping to a bound would flatten the simplex there for good; mirroring does not.
        low, width = bounds[:, 0], bounds[:, 1] - bounds[:, 0]
        inside: FloatArray = low + width - np.abs((logs - low) % (2 * width) - width)
        return inside

    bounds = np.log([ROUGHNESS_RANGE, _SLOPE_RATIO_RANGE])
    first = np.log([start.roughness, start.slope / start.roughness])
    best = minimize(
        deviance,
        first,
        method="Nelder-Mead",
        # A tenth in log λ moves a fit by far less than its standard error.
        options={
            "initial_simplex": np.vstack([first, first - step * np.eye(2)]),
            "xatol": 0.1,
            "fatol": np.inf,
        },
    )
    return penalty_at(best.x)


def _weighted_mean(data: CrossProducts, penalty: Penalty) -> tuple[FloatArray, FloatArray]:
    """Generalised least squares: points of one curve are not independent evidence of the mean.

    Pooling them as if they were undersmooths the mean, and in sparse data the mean then wiggles
    with whichever curves happen to be seen at each position. The same pass gives the curves'
    summed error variance, which is returned too.
    """
    precision = penalty.precision(data.basis)
    smoothers, summed_variance = np.zeros((2, *precision.shape))
    coefficients = np.empty_like(data.projections)
    for block, grams, roots in data.inverse_roots(precision):
        inverses = roots @ roots.mT
        smoothers += inverses.reshape(-1, data.basis.size).T @ grams.reshape(-1, data.basis.size)
        summed_variance += inverses.sum(axis=0)
        coefficients[block] = times_each(inverses, data.projections[block])
    information = precision @ smoothers
    information = (information + information.T) / 2
    # Every curve has a free level, which leaves the mean's own undetermined; pin it at zero.
    information += np.trace(information) / data.basis.size**2
    mean = _penalised_mean(
        data.basis,
        information,
        precision @ coefficients.sum(axis=0),
        penalised_misfit(data, coefficients),
        data.n_points - data.n_curves,
    )
    return mean, summed_variance


def _penalised_mean(
    basis: Basis, information: FloatArray, target: FloatArray, total: float, freedom: int
) -> FloatArray:
    """Minimise total - 2 m'target + m'information m + λ m'Pm, with λ chosen by REML."""
    penalty = basis.penalty(3) * np.trace(information) / np.trace(basis.penalty(3))
    # Diagonalise both at once. Their sum is definite even where the data leave a gap.
    roughness, axes = eigh(penalty, information + penalty)
    roughness[:3] = 0
    evidence = np.maximum(1 - roughness, 0)
    rotated = axes.T @ target

    def deviance(log_weight: float) -> float:
        diagonal = evidence + np.exp(log_weight) * roughness
        misfit = max(total - rotated**2 @ (1 / diagonal), _LEAST_RESIDUAL_SHARE * total)
        prior = (basis.size - 3) * log_weight
        return float(freedom * np.log(misfit) + np.log(diagonal).sum() - prior)

    # The criterion can have several minima, so scan before refining.
    coarse = min(np.arange(-12.0, 25.0, 2.0), key=deviance)
    best = minimize_scalar(deviance, bounds=(coarse - 2, coarse + 2), options={"xatol": 0.02})
    mean: FloatArray = axes @ (rotated / (evidence + np.exp(best.x) * roughness))
    return mean
