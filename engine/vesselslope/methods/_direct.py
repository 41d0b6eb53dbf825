"""Algorithm 3 of Zhu et al.: differentiate each curve's P-spline, then run MFPCA."""

import numpy as np

from vesselslope.decomposition._predictors import PredictedCurves, Predictor
from vesselslope.decomposition._steps import Decomposition, Problem, mfpca, weigh_features

# REML's penalty suits one curve. In components the curves' noise averages out and their bias does
# not, so they are better for less smoothing. A user's λ is taken as given.
_UNDERSMOOTHING = 0.5


def direct(problem: Problem) -> Decomposition:
    # Step 1: each curve's derivative, from the cohort's P-spline and not the adaptive own smooth.
    means, precisions, coefficients = [], [], []
    for feature in problem.features:
        fits = feature.curves
        share = 1.0 if fits.is_fixed else _UNDERSMOOTHING
        means.append(fits.mean)
        precisions.append(share * fits.precision)
        coefficients.append(fits.mean + fits.residuals.solve(precisions[-1]))
    curves = PredictedCurves(Predictor(means, precisions), np.hstack(coefficients))
    to_derivatives = problem.space.from_coefficients

    # Steps 2 and 3: MFPCA of those derivatives.
    weighting = weigh_features(problem, curves)
    components = mfpca(curves, to_derivatives, problem.space, weighting.weights)
    return Decomposition(curves, weighting, components)
