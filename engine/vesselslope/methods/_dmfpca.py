"""Algorithm 1 of Zhu et al.: components from the derivatives of the covariances."""

from scipy.linalg import block_diag

from vesselslope.data._types import FloatArray
from vesselslope.decomposition._predictors import blup_curves
from vesselslope.decomposition._steps import (
    EXPANSION_SHARE,
    Choices,
    Decomposition,
    Problem,
    count_for_share,
    leading_eigenpairs,
    mfpca,
    weigh_features,
)
from vesselslope.smoothing._basis import DerivativeFrame
from vesselslope.smoothing._covariance import Covariance


def dmfpca(problem: Problem) -> Decomposition:
    space = problem.space

    # Steps 1 and 2: each feature's differentiated covariance, and its leading eigenfunctions.
    univariate = [
        _univariate_eigenfunctions(feature.covariance, frame, problem.fewest_components)
        for feature, frame in zip(problem.features, space.frames, strict=True)
    ]
    eigenfunctions = block_diag(*univariate)

    # Step 3: Dai, Müller and Tao's scores. A score is linear in the curve, so its best linear
    # prediction is the score of the curve's best linear prediction.
    curves = blup_curves(problem.features)
    to_univariate_scores = space.from_coefficients @ eigenfunctions

    # Steps 4 and 5: Happ and Greven's combination of the univariate expansions.
    weighting = weigh_features(problem, curves)
    components = mfpca(curves, to_univariate_scores @ eigenfunctions.T, space, weighting.weights)
    sizes = [kept.shape[1] for kept in univariate]
    steps = [feature.covariance.n_steps for feature in problem.features]
    choices: Choices = {"univariate_components": sizes, "covariance_steps": steps}
    return Decomposition(curves, weighting, components, choices)


def _univariate_eigenfunctions(
    covariance: Covariance, frame: DerivativeFrame, fewest: int
) -> FloatArray:
    """(D_p, K_p) eigenfunctions of the mixed partial derivative of the covariance surface."""
    mixed_partial = frame.from_coefficients.T @ covariance.matrix @ frame.from_coefficients
    eigenvalues, eigenfunctions = leading_eigenpairs(mixed_partial)
    n_kept = count_for_share(eigenvalues, EXPANSION_SHARE * eigenvalues.sum())
    return eigenfunctions[:, : max(n_kept, fewest)]
