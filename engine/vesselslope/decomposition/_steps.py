"""What every method is given, what it returns, and the steps they share."""

from dataclasses import dataclass, field

import numpy as np

from vesselslope.data._types import FloatArray
from vesselslope.decomposition._predictors import PredictedCurves
from vesselslope.decomposition._space import DerivativeSpace
from vesselslope.smoothing._smoothed_cohort import SmoothedCohort, SmoothedFeature
from vesselslope.terms._errors import InputError, quote

# The share of derivative variance that an intermediate expansion keeps.
EXPANSION_SHARE = 0.999
# An eigenvalue below this share of the total is rounding or spline error, not a component.
_LEAST_EIGENVALUE_SHARE = 1e-9
# Likewise for a feature's derivative variance, as a share of the variance of its values.
_LEAST_VARIANCE_SHARE = 1e-12
# A feature's texture is its variance beyond this many of its own principal components.
_LESION_COMPONENTS = 3


Choices = dict[str, int | list[int]]


@dataclass(frozen=True, eq=False)
class Problem:
    """A smoothed cohort and the settings that a method may use.

    Attributes
    ----------
    weights : (P,) or None
        None asks for balanced weights.
    fewest_components, n_expansion
        The fewest terms that an intermediate expansion may keep, and DMKL's L if the user set it.
    discounts_texture
        Whether balanced weights give less to a feature that varies in many unrelated ways.
    """

    origin: str
    smoothed: SmoothedCohort
    space: DerivativeSpace
    weights: FloatArray | None
    fewest_components: int
    n_expansion: int | None
    discounts_texture: bool = False

    @property
    def features(self) -> list[SmoothedFeature]:
        return self.smoothed.features


@dataclass(frozen=True, eq=False)
class Weighting:
    """(P,) each feature's weight, and (P,) its integrated derivative variance before weighting."""

    weights: FloatArray
    variances: FloatArray

    @property
    def total_variance(self) -> float:
        return float(self.weights @ self.variances)


@dataclass(frozen=True, eq=False)
class Components:
    """Every component of non-zero variance, largest first.

    Attributes
    ----------
    eigenvalues : (R,)
    eigenfunctions : (R, D)
        In the coordinates of their space, orthonormal under the weights.
    to_scores : (C, R)
        Takes centred spline coefficients to scores.
    """

    eigenvalues: FloatArray
    eigenfunctions: FloatArray
    to_scores: FloatArray


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A method's answer. `choices` records the sizes that it took from the data."""

    curves: PredictedCurves
    weighting: Weighting
    components: Components
    choices: Choices = field(default_factory=dict)
    converged: bool = True


def weigh_features(problem: Problem, curves: PredictedCurves) -> Weighting:
    """Measure each feature's variance before any truncation, so that shares are of the total."""
    derivatives = curves.centred @ problem.space.from_coefficients
    variances = problem.space.by_feature(derivatives.var(axis=0, ddof=1))
    for feature, variance in zip(problem.features, variances, strict=True):
        if not variance > _LEAST_VARIANCE_SHARE * feature.spread**2:
            what = ("shape and level", "slope", "second derivative")[problem.space.order]
            raise InputError(
                f"{problem.origin}: {quote(feature.name)} has the same {what} in every curve, "
                "so it has no components. Leave that feature out, or use a lower derivative order."
            )
    if problem.weights is not None:
        return Weighting(problem.weights, variances)
    if not problem.discounts_texture:
        return Weighting(1 / variances, variances)
    # Once lesions are lined up, a few shapes describe them. The rest is each curve's own texture.
    lesion_shares = np.empty(len(variances))
    for index in range(len(variances)):
        covariance = np.cov(derivatives[:, problem.space.feature_of == index], rowvar=False)
        leading = np.linalg.eigvalsh(covariance)[-_LESION_COMPONENTS:]
        lesion_shares[index] = leading.sum() / variances[index]
    return Weighting((lesion_shares / lesion_shares.max()) ** 2 / variances, variances)


def mfpca(
    curves: PredictedCurves, to_coordinates: FloatArray, space: DerivativeSpace, weights: FloatArray
) -> Components:
    """Happ and Greven's MFPCA of the functions that (C, D) `to_coordinates` makes of the curves.

    Coordinates are scores in orthonormal univariate bases, so by their Proposition 5 the
    eigenvectors of the weighted coordinates' covariance give the multivariate eigenfunctions.
    """
    root_weights = np.sqrt(weights)[space.feature_of]
    to_weighted = to_coordinates * root_weights
    weighted = curves.centred @ to_weighted
    eigenvalues, axes = leading_eigenpairs(weighted.T @ weighted / (len(weighted) - 1))
    axes = axes * _signs(axes)
    return Components(eigenvalues, axes.T / root_weights, to_weighted @ axes)


def leading_eigenpairs(covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(R,) the non-zero eigenvalues, largest first, and (D, R) their eigenvectors."""
    eigenvalues, axes = np.linalg.eigh(covariance)
    kept = np.flatnonzero(eigenvalues > _LEAST_EIGENVALUE_SHARE * np.trace(covariance))[::-1]
    return eigenvalues[kept], axes[:, kept]


def count_for_share(variances: FloatArray, needed: float) -> int:
    """How many leading variances add up to `needed`; all of them if they fall short."""
    return min(int(np.searchsorted(np.cumsum(variances), needed)) + 1, len(variances))


def _signs(axes: FloatArray) -> FloatArray:
    """Make each axis's largest coordinate positive; the first one wins a tie within rounding."""
    size = np.abs(axes)
    largest = np.argmax(size >= (1 - 1e-6) * size.max(axis=0), axis=0)
    return np.where(axes[largest, np.arange(axes.shape[1])] < 0, -1.0, 1.0)
