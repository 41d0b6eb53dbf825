"""Algorithm 3 of Zhu et al.: differentiate each curve's P-spline, then run MFPCA."""

from vesselslope.methods._decomposition import Decomposition, Problem, mfpca, weigh_features
from vesselslope.methods._predictors import pspline_curves


def direct(problem: Problem) -> Decomposition:
    # Step 1: each curve's own derivative.
    curves = pspline_curves(problem.features)
    to_derivatives = problem.space.from_coefficients

    # Steps 2 and 3: MFPCA of those derivatives.
    weighting = weigh_features(problem, curves)
    components = mfpca(curves, to_derivatives, problem.space, weighting.weights)
    return Decomposition(curves, weighting, components)
