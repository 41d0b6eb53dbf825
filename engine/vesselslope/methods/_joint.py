"""All features estimated together, so that each informs the others' derivatives."""

import numpy as np

from vesselslope.decomposition._predictors import PredictedCurves, Predictor
from vesselslope.decomposition._steps import (
    Choices,
    Decomposition,
    Problem,
    mfpca,
    weigh_features,
)


def joint(problem: Problem) -> Decomposition:
    # Step 1: latent factors shared by the features, and each curve's prediction from all of them.
    fit = problem.smoothed.factors
    predictor = Predictor(
        means=[np.zeros(basis.size) for basis in problem.space.bases],  # the loadings hold the mean
        priors=fit.leftover_precisions,
        loadings=fit.features,
    )
    curves = PredictedCurves(predictor, np.hstack(fit.coefficients))

    # Step 2: the exact eigendecomposition of those curves' derivatives.
    weighting = weigh_features(problem, curves)
    components = mfpca(curves, problem.space.from_coefficients, problem.space, weighting.weights)
    n_factors = fit.features[0].functions.shape[1] - 1
    choices: Choices = {"factors": n_factors, "iterations": fit.n_iterations}
    return Decomposition(curves, weighting, components, choices, fit.converged)
