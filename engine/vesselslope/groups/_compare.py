"""Where along the curves the groups' mean derivatives differ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from vesselslope.alignment._lesion import MAIN
from vesselslope.alignment._stage import ALIGNERS, own_curves, require_dense
from vesselslope.alignment._warps import OwnCurves, Warps
from vesselslope.data._cohort import Cohort, require_cohort
from vesselslope.data._parallel import Progress, one_thread
from vesselslope.data._runs import run_edges
from vesselslope.data._types import FloatArray
from vesselslope.groups._columns import LABEL
from vesselslope.groups._design import FEWEST_PATIENTS, Design, design_for
from vesselslope.groups._evening import gaps
from vesselslope.groups._means import simultaneous_means
from vesselslope.groups._measurement import Measurement, measurement_of
from vesselslope.groups._outcomes import Outcomes, outcomes_at
from vesselslope.groups._permutation import ALPHA, permutation_tests
from vesselslope.groups._places import GRID, Spans, about_lesions, slid
from vesselslope.groups._regression import estimates
from vesselslope.groups._resolution import USUAL_WIDTH
from vesselslope.model import _parameters as check
from vesselslope.model._axis import SharedAxis
from vesselslope.model._estimator import DerivativeMFPCA
from vesselslope.smoothing._smoothed_cohort import SmoothedFeature
from vesselslope.terms._errors import InputError, counted, quote
from vesselslope.terms._quantities import POSITION_MM, describe

# The doubt about detail between points holds over this many places of the grid.
_DOUBT_REACH = 15
_FEW_PATIENTS = 10
# Stated, so that they hold when there is no region too.
_REGION_TYPES = {"feature": str, "contrast": str, "start": float, "end": float, "p_value": float}
_TIMING_TYPES = {"measure": str, "contrast": str, "difference": float, "p_value": float}


@dataclass(frozen=True, eq=False, repr=False)
class GroupComparison:
    """The groups' mean derivatives, and where they differ.

    Attributes
    ----------
    p_value
        Family-wise: for any difference in shape, in any feature, anywhere.
    regions
        The stretches of [0, 1] where a contrast is significant at a family-wise 5%.
    means
        Each group's mean derivative, with a 95% band that holds everywhere at once. It is NaN
        where too few of the group were seen.
    timing
        What alignment took out of the shapes, tested as a family of its own.
    resolution
        For each feature, the width that a spike is spread to, in the file's unit of position.
    """

    p_value: float
    regions: pd.DataFrame
    means: pd.DataFrame
    cohort: Cohort
    design: Design
    order: int
    axes: dict[str, SharedAxis]
    timing: pd.DataFrame
    resolution: dict[str, float]
    measurement: Measurement

    @property
    def by(self) -> str:
        return self.design.by

    @property
    def adjust(self) -> tuple[str, ...]:
        return self.design.adjust

    @property
    def warnings(self) -> list[str]:
        """How the groups' measurement could have made a finding."""
        if not (self.measurement.rough and next(iter(self.axes.values())).is_aligned):
            return self.measurement.notes
        rough = " and ".join(describe(name).label for name in self.measurement.rough)
        return [
            *self.measurement.notes,
            f"Some groups are rougher in {rough}. If that is noise, lining up can make a false "
            "difference of it, so compare without lining up too.",
        ]

    @property
    def notes(self) -> list[str]:
        """Who was left out, and how to read the result."""
        notes = self.design.notes + self.warnings
        if (fewest := self.design.n_seen(np.zeros((len(self.cohort), 1))).min()) < _FEW_PATIENTS:
            notes.append(
                f"One group has only {fewest} subjects. If it also varies more than the others, "
                "the chance of a false finding is somewhat above 5%."
            )
        if self.means["mean"].isna().any():
            notes.append(
                f"A group is left blank, and not tested, where fewer than {FEWEST_PATIENTS} of it "
                "were seen or its mean cannot be told."
            )
        return notes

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
    measurement = measurement_of(cohort, design, seed)
    return compare_by_design(
        cohort, design, measurement, model or DerivativeMFPCA(), seed, progress
    )


@one_thread()
def compare_by_design(
    cohort: Cohort,
    design: Design,
    measurement: Measurement,
    model: DerivativeMFPCA,
    seed: int,
    progress: Progress | None,
) -> GroupComparison:
    rng, align = np.random.default_rng(seed), check.alignment(model.align)
    order = check.whole_number("order", model.order, 0, 2)
    if align != "none":
        require_dense(cohort)
    # A warp follows a curve's noise and depends on its spacing, which no filter can undo.
    compared = measurement.rounded if align == "none" else measurement.evened
    smoothed = model._smooth(compared)
    curves = own_curves(compared, smoothed)
    widths = {one.name: _resolution(compared, design, one) for one in smoothed.features}
    places, timing = _line_up(compared, curves, align, list(widths.values()))

    outcomes = outcomes_at(compared, curves, places, widths, order)
    if not design.is_testable(outcomes.tested).any():
        raise InputError(
            f"{cohort.origin}: there is no stretch where {FEWEST_PATIENTS} subjects of two groups "
            f"of {quote(design.by)} were all measured. Add {cohort.noun}s that overlap."
        )
    shape = len(design.contrasts), len(curves), len(GRID)
    p_values = permutation_tests(design, outcomes.tested, rng, progress).p_values.reshape(shape)
    timing_tests = _timing_tests(design, timing, rng)
    # What lies at the same distance in long and short curves lies at different shares of their
    # length. So a difference in shares must also show in distances.
    spans = Spans.of(compared, cohort.features[0])
    for origin in _origins(measurement, spans):
        if align == "none":
            by_distance = spans.unit(origin[:, None] + GRID * spans.usual_length)
            tested = outcomes_at(compared, curves, by_distance, widths, order).tested
            again = permutation_tests(design, tested, rng).p_values.reshape(shape)
            p_values = np.maximum(p_values, again.min(axis=2, keepdims=True))
        elif align == "elastic":
            delays = spans.positions(places).mean(axis=1) - origin
            again = permutation_tests(design, delays[:, None], rng).p_values[:, 0]
            least = timing_tests["contrast"].map(dict(zip(design.contrasts, again, strict=True)))
            timing_tests["p_value"] = np.maximum(timing_tests["p_value"], least)
    return GroupComparison(
        float(p_values.min()),
        _regions(design, cohort.features, p_values),
        _means(design, cohort.features, outcomes, rng),
        cohort,
        design,
        order,
        {name: _axis(Spans.of(cohort, name), align) for name in cohort.features},
        timing_tests,
        widths,
        measurement,
    )


def _origins(measurement: Measurement, spans: Spans) -> list[FloatArray]:
    """(N,) each of what distances could be counted from, if the groups' ends differ."""
    origins = [spans.start] if measurement.lengths_differ else []
    if measurement.starts_differ:
        origins.append(np.full_like(spans.start, np.median(spans.start)))
    return origins


def _resolution(cohort: Cohort, design: Design, feature: SmoothedFeature) -> float:
    """A width that the points of every group support: the user's own, or else the usual one."""
    spacing = pd.Series(gaps(cohort.observations[feature.name], len(cohort)))[design.rows]
    coarsest = spacing.groupby(np.array(design.groups, object)[design.rows]).median().max()
    usual = USUAL_WIDTH * Spans.of(cohort, feature.name).usual_length
    return float(np.fmax(feature.width if feature.curves.is_fixed else usual, coarsest))


def _line_up(
    cohort: Cohort, curves: list[OwnCurves], align: str, widths: list[float]
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """(N, G) where on its [0, 1] each curve is read, and (N,) each measure of its timing."""
    if align == "none":
        return np.tile(GRID, (len(cohort), 1)), {}
    warps: Warps = ALIGNERS[align].fit(cohort, curves).warps(cohort, curves)
    if align == "elastic":
        return slid(cohort, warps, widths), warps.timing
    spans = Spans.of(cohort, cohort.lesion_feature or "")
    unit = "_mm" if cohort.position_name == POSITION_MM else ""
    timing = {
        name + unit: spans.start + spans.length * warps.timing[name]
        for name in ("lesion_position", "second_lesion_position")
    }
    return about_lesions(spans, warps), timing


def _regions(design: Design, features: list[str], p_values: FloatArray) -> pd.DataFrame:
    regions = [
        (feature, contrast, GRID[start], GRID[end - 1], along[start:end].min())
        for index, feature in enumerate(features)
        for contrast, along in zip(design.contrasts, p_values[:, index], strict=True)
        for start, end in run_edges(along <= ALPHA)
    ]
    return pd.DataFrame(regions, columns=list(_REGION_TYPES)).astype(_REGION_TYPES)


def _means(
    design: Design, features: list[str], outcomes: Outcomes, rng: np.random.Generator
) -> pd.DataFrame:
    means, reaches = simultaneous_means(design, outcomes.shown, rng, len(features))

    def size_nearby(detail: FloatArray) -> FloatArray:
        averages = estimates(design, detail, design.profiles.values(), is_mean=True).values
        sizes = np.abs(np.nan_to_num(averages)).reshape(-1, len(GRID))
        return maximum_filter1d(sizes, _DOUBT_REACH).reshape(means.shape)

    # Own smooths borrow fine detail from the cohort's mean, whose error the curves' spread cannot
    # show. That may double a band, and where the points are coarse it may all be wrong.
    borrowed = np.minimum(size_nearby(outcomes.shown - outcomes.tested), reaches)
    reaches = reaches + np.maximum(borrowed, size_nearby(outcomes.assumed))
    limits = {"mean": means, "lower": means - reaches, "upper": means + reaches}
    places = pd.MultiIndex.from_product(
        [list(design.profiles), features, GRID.tolist()],
        names=["group", "feature", "position_fraction"],
    )
    return places.to_frame(index=False).assign(**{k: one.ravel() for k, one in limits.items()})


def _timing_tests(
    design: Design, timing: dict[str, FloatArray], rng: np.random.Generator
) -> pd.DataFrame:
    rows = []
    if timing:
        values = np.column_stack(list(timing.values()))
        sizes = estimates(design, values, design.contrasts.values(), is_mean=False).values
        is_testable = design.is_testable(values)
        p_values = permutation_tests(design, values, rng).p_values
        rows = [
            (measure, contrast, sizes[k, index], p_values[k, index])
            for index, measure in enumerate(timing)
            for k, contrast in enumerate(design.contrasts)
            if is_testable[k, index] and np.isfinite(sizes[k, index])
        ]
    return pd.DataFrame(rows, columns=list(_TIMING_TYPES)).astype(_TIMING_TYPES)


def _axis(spans: Spans, align: str) -> SharedAxis:
    length, is_aligned = spans.usual_length, align != "none"
    if align == "lesion":
        return SharedAxis((GRID - MAIN) * length, length, "from lesion", True)
    if max(np.ptp(spans.start), np.ptp(spans.length)) > 1e-9 * length:
        return SharedAxis(100 * GRID, length, "relative", is_aligned)
    return SharedAxis(spans.start[0] + length * GRID, length, "file", is_aligned)
