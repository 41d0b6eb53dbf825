"""Algorithm 2 of Zhu et al.: components from the derivative of the Karhunen-Loève expansion."""

import numpy as np

from vesselslope.decomposition._predictors import blup_curves
from vesselslope.decomposition._space import DerivativeSpace
from vesselslope.decomposition._steps import (
    EXPANSION_SHARE,
    Decomposition,
    Problem,
    count_for_share,
    mfpca,
    weigh_features,
)


def dmkl(problem: Problem) -> Decomposition:
    space = problem.space
    curves = blup_curves(problem.features)
    weighting = weigh_features(problem, curves)

    # Steps 1 and 2: MFPCA of the curves themselves.
    curve_space = DerivativeSpace(space.bases, order=0)
    expansion = mfpca(curves, curve_space.from_coefficients, curve_space, weighting.weights)

    # Step 3: differentiate its eigenfunctions, by way of their spline coefficients.
    coefficients = np.linalg.solve(curve_space.from_coefficients.T, expansion.eigenfunctions.T).T
    derivatives = coefficients @ space.from_coefficients

    # Step 4: sum L terms. The paper takes L = K, which loses the last component, because a term
    # that is small in the curves can be large in their derivatives. So L is counted by each term's
    # derivative variance.
    term_variances = expansion.eigenvalues * (space.by_feature(derivatives**2) @ weighting.weights)
    n_terms = problem.n_expansion or max(
        count_for_share(term_variances, EXPANSION_SHARE * weighting.total_variance),
        problem.fewest_components,
    )
    n_terms = min(n_terms, len(derivatives))
    to_derivatives = expansion.to_scores[:, :n_terms] @ derivatives[:n_terms]

    # Steps 5 and 6: MFPCA of those derivatives.
    components = mfpca(curves, to_derivatives, space, weighting.weights)
    return Decomposition(curves, weighting, components, {"expansion_terms": n_terms})
