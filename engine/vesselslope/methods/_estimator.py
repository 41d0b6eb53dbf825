"""The scikit-learn estimator."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from vesselslope._cohort import Cohort, Domain
from vesselslope._errors import InputError, TooManyComponentsError, counted, listing, quote
from vesselslope._types import FloatArray
from vesselslope.methods import _parameters as check
from vesselslope.methods._decomposition import Decomposition, Problem, count_for_share
from vesselslope.methods._registry import METHODS
from vesselslope.methods._scorer import Scorer
from vesselslope.methods._space import DerivativeSpace
from vesselslope.smoothing._smoothed_cohort import SmoothedFeature, smooth_cohort


class DerivativeMFPCA(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Principal components of the derivatives of multivariate curves.

    N is the number of curves, P of features, K of components and G of grid points. Derivatives
    are with respect to position on [0, 1]; the cohort's domain says how positions get there.

    Parameters
    ----------
    method : {"dmfpca", "dmkl", "direct"}
    n_components : int or float
        K, or the share of the total variance to reach.
    order : {0, 1, 2}
        The derivative; 0 is plain MFPCA.
    weights : {"balanced", "none"} or {feature: weight}
        "balanced" gives every feature the same integrated derivative variance.
    smoothing : "auto", float or {feature: "auto" or float}
        The P-spline penalty λ, on third differences.
    n_basis : int or None
        B-splines for each feature. None follows the number of points in a curve.
    n_grid : int
        G. It affects the output arrays and nothing that is estimated.
    n_expansion : int or None
        L, the components that DMKL's first MFPCA keeps. None chooses by variance.

    Attributes
    ----------
    features_ : list of P names
    grid_ : (G,)
    mean_ : (P, G)
        The mean derivative.
    eigenfunctions_ : (K, P, G)
        In each feature's own units, orthonormal under `weights_`.
    weights_ : (P,)
        <f, g> is the sum over p of ``weights_[p]`` times the integral of f_p g_p.
    eigenvalues_ : (K,)
    explained_variance_ratio_ : (K,)
        Of the total variance, not of the K kept.
    feature_shares_ : (K, P)
        How each component's variance divides among the features.
    scores_ : (N, K)
    smoothing_ : {feature: {setting: value}}
        The smoothing that was used.
    """

    def __init__(
        self,
        method: str = "dmfpca",
        n_components: float = 5,
        order: int = 1,
        weights: str | Mapping[str, float] = "balanced",
        *,
        smoothing: str | float | Mapping[str, str | float] = "auto",
        n_basis: int | None = None,
        n_grid: int = 401,
        n_expansion: int | None = None,
    ) -> None:
        self.method = method
        self.n_components = n_components
        self.order = order
        self.weights = weights
        self.smoothing = smoothing
        self.n_basis = n_basis
        self.n_grid = n_grid
        self.n_expansion = n_expansion

    def fit(self, X: Cohort, y: object = None) -> Self:
        """Fit to a cohort. Its smoothing is reused if only method, K, order or weights change."""
        cohort = _require_cohort(X)
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise InputError(f"method must be one of {listing(METHODS)}, not {quote(self.method)}.")
        wanted = check.count_or_share(self.n_components)
        n_grid = check.whole_number("n_grid", self.n_grid, *check.GRID_RANGE)
        problem = self._problem(cohort, wanted)
        result = METHODS[self.method].decompose(problem)
        kept = slice(self._count_components(cohort, result, wanted))

        space, components = problem.space, result.components
        self._scorer = Scorer(
            list(cohort.features),
            Domain.of(cohort),
            list(space.bases),
            np.array([feature.offset for feature in problem.features]),
            result.curves.predictor,
            result.curves.coefficients.mean(axis=0),
            components.to_scores[:, kept],
        )
        self._decomposition = result
        self.features_ = list(cohort.features)
        self.grid_ = np.linspace(0, 1, n_grid)
        self.mean_ = space.evaluate(self._scorer.centre @ space.from_coefficients, self.grid_)
        if space.order == 0:
            self.mean_ += self._scorer.offsets[:, None]
        self.eigenfunctions_ = space.evaluate(components.eigenfunctions[kept], self.grid_)
        self.weights_ = result.weighting.weights
        self.eigenvalues_ = components.eigenvalues[kept]
        self.explained_variance_ratio_ = self.eigenvalues_ / result.weighting.total_variance
        self.feature_shares_ = (
            space.by_feature(components.eigenfunctions[kept] ** 2) * self.weights_
        )
        self.scores_ = result.curves.centred @ self._scorer.to_scores
        self.smoothing_ = {feature.name: _smoothing_used(feature) for feature in problem.features}
        return self

    def transform(self, X: Cohort) -> FloatArray:
        """(M, K) scores of any cohort with the same features, under the fitted domain."""
        check_is_fitted(self)
        return self._scorer.score(_require_cohort(X))

    def fit_transform(self, X: Cohort, y: object = None) -> FloatArray:
        return self.fit(X).scores_.copy()

    def inverse_transform(self, scores: ArrayLike) -> FloatArray:
        """(M, P, G) the derivatives that (M, K) scores stand for, mean included."""
        check_is_fitted(self)
        n_components = len(self.eigenvalues_)
        expected = f"Scores must be finite numbers in a table of {counted(n_components, 'column')}"
        try:
            table = np.asarray(scores, float)
        except (TypeError, ValueError):
            raise InputError(f"{expected}.") from None
        if table.ndim != 2 or table.shape[1] != n_components or not np.isfinite(table).all():
            raise InputError(f"{expected}; these have shape {table.shape}.")
        return self.mean_ + np.tensordot(table, self.eigenfunctions_, axes=1)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        check_is_fitted(self)
        return np.array([f"score_{k + 1}" for k in range(len(self.eigenvalues_))], dtype=object)

    def _smooth(self, cohort: Cohort) -> list[SmoothedFeature]:
        n_basis = self.n_basis
        if n_basis is not None:
            n_basis = check.whole_number("n_basis", n_basis, *check.BASIS_RANGE)
        roughness = check.feature_roughness(self.smoothing, cohort.features)
        return smooth_cohort(cohort, roughness, n_basis)

    def _problem(self, cohort: Cohort, wanted: float) -> Problem:
        order = check.whole_number("order", self.order, 0, 2)
        weights = check.feature_weights(self.weights, cohort.features)
        fewest = max(int(wanted), 1)
        n_expansion = self.n_expansion
        if n_expansion is not None:
            n_expansion = check.whole_number("n_expansion", n_expansion, fewest, 10_000)
        features = self._smooth(cohort)
        space = DerivativeSpace([feature.basis for feature in features], order)
        return Problem(cohort.origin, features, space, weights, fewest, n_expansion)

    def _count_components(self, cohort: Cohort, result: Decomposition, wanted: float) -> int:
        eigenvalues, total = result.components.eigenvalues, result.weighting.total_variance
        available = len(eigenvalues)
        if wanted < 1:
            reached = eigenvalues.sum() / total
            if reached < wanted - 1e-6:
                raise TooManyComponentsError(
                    f"{cohort.origin}: the {counted(available, 'component')} that {self.method} "
                    f"keeps explain {reached:.3%} of the variance, short of the share asked for. "
                    "Ask for less, or for a number of components.",
                    available,
                )
            return count_for_share(eigenvalues, wanted * total)
        if wanted > available:
            raise TooManyComponentsError(
                f"{cohort.origin}: K = {wanted} was asked for, but these "
                f"{counted(len(cohort), cohort.noun)} differ in only "
                f"{counted(available, 'independent way')}. Choose K of at most {available}.",
                available,
            )
        return int(wanted)


def _require_cohort(data: object) -> Cohort:
    if not isinstance(data, Cohort):
        raise InputError(
            f"Expected a cohort, not a {type(data).__name__}. Pass the data to read_cohort first."
        )
    return data


def _smoothing_used(feature: SmoothedFeature) -> dict[str, float]:
    return {
        "n_basis": feature.basis.size,
        "lambda": feature.curves.penalty.roughness,
        "slope_penalty": feature.curves.penalty.slope,
        "noise_sd": float(np.sqrt(feature.curves.noise_variance)),
    }
