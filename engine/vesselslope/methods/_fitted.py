"""Everything that a fit learns, apart from the fitted curves' own scores."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vesselslope._cohort import Cohort, Domain
from vesselslope._types import FloatArray
from vesselslope.methods._decomposition import Choices, Decomposition, Problem, Weighting
from vesselslope.methods._predictors import Predictor, pspline_smoother
from vesselslope.methods._scorer import Scorer
from vesselslope.smoothing._crossproducts import CrossProducts


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a saved model holds.

    Attributes
    ----------
    eigenfunctions : (K, D)
        In the coordinates of the derivative space.
    smoother
        Gives a curve its own P-spline, whichever method made the components.
    smoothing
        For each feature, the basis size, the penalties and the noise.
    """

    scorer: Scorer
    order: int
    eigenvalues: FloatArray
    next_eigenvalue: float
    eigenfunctions: FloatArray
    weighting: Weighting
    smoother: Predictor
    smoothing: dict[str, dict[str, float]]
    choices: Choices
    converged: bool
    n_curves: int

    @classmethod
    def of(cls, cohort: Cohort, problem: Problem, result: Decomposition, n_kept: int) -> "Fitted":
        scorer = Scorer(
            list(cohort.features),
            Domain.of(cohort),
            list(problem.space.bases),
            np.array([feature.offset for feature in problem.features]),
            np.array([feature.noise_range for feature in problem.features]),
            np.array([feature.length for feature in problem.features]),
            result.curves.predictor,
            result.curves.coefficients.mean(axis=0),
            result.components.to_scores[:, :n_kept],
        )
        smoothing = {
            feature.name: {
                "n_basis": feature.basis.size,
                "lambda": feature.curves.penalty.roughness,
                "slope_penalty": feature.curves.penalty.slope,
                "noise_sd": float(np.sqrt(feature.curves.noise_variance)),
                "noise_range": feature.noise_range,
                "width": feature.width,
                "shared_shapes": len(feature.curves.shapes),
                "all_noise": feature.curves.is_all_noise,
            }
            for feature in problem.features
        }
        return cls(
            scorer,
            problem.space.order,
            result.components.eigenvalues[:n_kept],
            float(np.append(result.components.eigenvalues, 0)[n_kept]),
            result.components.eigenfunctions[:n_kept],
            result.weighting,
            pspline_smoother(problem.features),
            smoothing,
            result.choices,
            result.converged,
            len(cohort),
        )

    def own_coefficients(self, data: Sequence[CrossProducts]) -> list[FloatArray]:
        """For each feature, (M, B) the curves' own P-splines."""
        features = zip(data, self.smoother.means, self.smoother.precisions, strict=True)
        fits = [mean + one.minus(mean).solve(prior) for one, mean, prior in features]
        return [fit + offset for fit, offset in zip(fits, self.scorer.offsets, strict=True)]

    def own_errors(self, data: Sequence[CrossProducts], grid: FloatArray) -> FloatArray:
        """(M, P, G) the posterior standard deviation of those P-splines' derivatives."""
        errors = np.empty((data[0].n_curves, len(data), len(grid)))
        for index, (one, feature) in enumerate(zip(data, self.scorer.features, strict=True)):
            design = one.basis.evaluate(grid, self.order)
            for block, _, roots in one.inverse_roots(self.smoother.precisions[index]):
                spread = np.linalg.norm(design @ roots, axis=2)
                errors[block, index] = self.smoothing[feature]["noise_sd"] * spread
        return errors
