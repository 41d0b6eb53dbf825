"""Where along the curves the groups' mean derivatives differ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vesselslope.data._cohort import Cohort, Domain, require_cohort
from vesselslope.data._parallel import Progress, one_thread
from vesselslope.data._runs import run_edges
from vesselslope.data._types import FloatArray
from vesselslope.groups._design import LABEL, Design, design_for
from vesselslope.groups._permutation import permutation_tests, simultaneous_means
from vesselslope.model._axis import SharedAxis, shared_axis
from vesselslope.model._estimator import DerivativeMFPCA
from vesselslope.smoothing._smoothed_cohort import SmoothedFeature
from vesselslope.terms._errors import counted

ALPHA = 0.05
GRID = np.linspace(0, 1, 101)
# Shapes that a curve's own smooth passes this share of, against the best passed, are half restored.
_LEAST_PASSED = 0.1
# Stated, so that they hold when there is no region too.
_REGION_TYPES = {"feature": str, "contrast": str, "start": float, "end": float, "p_value": float}


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison:
    """The groups' mean derivatives, and where they differ.

    Attributes
    ----------
    p_value
        Family-wise: for any difference, in any feature, anywhere.
    regions
        The stretches of [0, 1] where a contrast is significant at a family-wise 5%.
    means
        Each group's mean derivative, with a 95% band that holds everywhere at once.
    """

    p_value: float
    regions: pd.DataFrame
    means: pd.DataFrame
    cohort: Cohort
    design: Design
    order: int
    axes: dict[str, SharedAxis]

    @property
    def by(self) -> str:
        return self.design.by

    @property
    def adjust(self) -> tuple[str, ...]:
        return self.design.adjust

    @property
    def notes(self) -> list[str]:
        """Who was left out, and how to read the result."""
        return self.design.notes

    def __repr__(self) -> str:
        found = counted(len(self.regions), "region")
        return f"GroupComparison(by={self.by!r}, p_value={self.p_value:.3g}, {found})"


def compare_groups(
    cohort: Cohort,
    by: str = LABEL,
    adjust: str | Sequence[str] = (),
    model: DerivativeMFPCA | None = None,
    seed: int = 0,
    *,
    progress: Progress | None = None,
) -> GroupComparison:
    """Compare the groups of the label or of a covariate, or look for a trend with a numeric one.

    `adjust` names covariates to hold fixed. Of `model`, only the settings for the derivative, the
    smoothing and the alignment matter: the curves themselves are compared, and not their refits.
    """
    adjust = (adjust,) if isinstance(adjust, str) else tuple(adjust)
    design = design_for(require_cohort(cohort), by, adjust)
    return compare_by_design(cohort, design, model or DerivativeMFPCA(), seed, progress)


def compare_by_design(
    cohort: Cohort, design: Design, model: DerivativeMFPCA, seed: int, progress: Progress | None
) -> GroupComparison:
    rng = np.random.default_rng(seed)
    with one_thread():
        problem, aligned = model._problem(cohort, 1), model._align(cohort)
        order = problem.space.order
        outcomes = np.hstack([_unshrunk(feature, order) for feature in problem.features])
        tests = permutation_tests(design, outcomes, rng, progress)
        means, reaches = simultaneous_means(design, outcomes, rng)
    p_values = tests.p_values.reshape(len(design.contrasts), len(cohort.features), len(GRID))
    regions = [
        (feature, contrast, GRID[start], GRID[end - 1], along[start:end].min())
        for index, feature in enumerate(cohort.features)
        for contrast, along in zip(design.contrasts, p_values[:, index], strict=True)
        for start, end in run_edges(along <= ALPHA)
    ]
    places = pd.MultiIndex.from_product(
        [list(design.profiles), cohort.features, GRID.tolist()],
        names=["group", "feature", "position_fraction"],
    )
    limits = {"mean": means, "lower": means - reaches, "upper": means + reaches}
    aligner = aligned.aligner if aligned else None
    return GroupComparison(
        float(p_values.min()),
        pd.DataFrame(regions, columns=list(_REGION_TYPES)).astype(_REGION_TYPES),
        places.to_frame(index=False).assign(**{name: one.ravel() for name, one in limits.items()}),
        cohort,
        design,
        order,
        {
            name: shared_axis(cohort, name, Domain.of(cohort), aligner, GRID)
            for name in cohort.features
        },
    )


def _unshrunk(feature: SmoothedFeature, order: int) -> FloatArray:
    """(N, G) derivatives whose average over a group is not drawn towards the pooled mean.

    A curve's own smooth is shrunk, most where its points are few or noisy. Undoing the average
    shrinkage makes each curve noisier, and a group's mean nearly unbiased.
    """
    fits, identity = feature.curves, np.eye(feature.basis.size)
    passing = identity - fits.error_variance @ fits.precision
    # The level always passes whole.
    least = _LEAST_PASSED * np.sort(np.linalg.eigvals(passing).real)[-2]
    departures = (1 + least) * np.linalg.solve(passing + least * identity, fits.departures.T).T
    values = (fits.mean + departures) @ feature.basis.evaluate(GRID, order).T
    return np.asarray(values + feature.offset * (order == 0), float)
