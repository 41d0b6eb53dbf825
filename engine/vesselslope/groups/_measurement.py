"""Whether the groups were measured alike, and how to make them so."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import rankdata

from vesselslope.data._cohort import Cohort, Observations
from vesselslope.data._parallel import one_thread
from vesselslope.data._types import FloatArray, IntArray
from vesselslope.groups._columns import number_text
from vesselslope.groups._design import Design
from vesselslope.groups._permutation import ALPHA, permutation_tests
from vesselslope.smoothing._noise import chord_misses
from vesselslope.terms._errors import counted
from vesselslope.terms._quantities import describe

# A difference is remarked on if it is beyond chance, and the averages are this far apart.
_NOTABLE_RATIO, _NOTABLE_NOISE_RATIO = 1.1, 1.25
# Enough to tell a 5% chance from a larger one.
_N_RESAMPLES = 199
# The largest misses from a chord are left out, as they may be lesions. What remains of Gaussian
# noise has this share of its variance.
_TRIMMED_SHARE, _TRIMMED_VARIANCE = 0.8, 0.4377
# A curve ends early if it stops so many of its own gaps short; so large a share is remarked on.
_EARLY_GAPS, _NOTABLE_SHARE = 1.5, 0.1


@dataclass(frozen=True, eq=False)
class Measurement:
    """How the groups' measurements differ.

    Attributes
    ----------
    differences
        In plain words, such as "spacing (0.5 mm in A, 2 mm in B)".
    evened
        The cohort with every group as coarse and as noisy as the worst, if they differ in that.
    n_early
        The curves that end well before the others, on a common domain.
    lengths_differ
        Each curve is stretched to its own length, and the groups' lengths differ.
    """

    differences: list[str]
    evened: Cohort
    n_early: int
    lengths_differ: bool

    @property
    def notes(self) -> list[str]:
        notes = []
        if self.differences:
            notes.append(
                f"The groups differ in {'; '.join(self.differences)}. The comparison of mean "
                "curves allows for that. The tests of scores do not, and may show it as a "
                "difference in level or spread."
            )
        if self.n_early:
            notes.append(
                f"{counted(self.n_early, 'curve')} end early, and count only as far as they go. If "
                "leaving depended on earlier values, a false finding is far likelier than 5%."
            )
        return notes


@one_thread()
def measurement_of(cohort: Cohort, design: Design, seed: int = 0) -> Measurement:
    rng, groups = np.random.default_rng(seed), np.array(design.groups, object)
    unit, differences = describe(cohort.position_name).unit, []

    def differs(name: str, values: FloatArray, unit: str, least: float = _NOTABLE_RATIO) -> bool:
        averages = pd.Series(values[design.rows]).groupby(groups[design.rows]).mean().dropna()
        if len(averages) < 2 or averages.max() <= least * averages.min():
            return False
        ranks = rankdata(values.round(12), nan_policy="omit")[:, None]
        if permutation_tests(design, ranks, rng, n_resamples=_N_RESAMPLES).p_values.min() > ALPHA:
            return False
        ends = [
            " ".join(filter(None, [number_text(average, 2), unit, "in", str(group)]))
            for group, average in averages.sort_values().iloc[[0, -1]].items()
        ]
        differences.append(f"{name} ({', '.join(ends)})")
        return True

    is_common, (first, last) = cohort.domain == "common", cohort.extent.T
    spans_differ = differs("the span recorded" if is_common else "length", last - first, unit)
    observations = dict(cohort.observations)
    for feature, points in cohort.observations.items():
        label = describe(feature).label
        if differs(f"the spacing of {label}", gaps(points, len(cohort)), unit):
            points = _coarsened(points, groups, is_common)
        # Noise is judged at equal spacing, where a curve's bends add as much to every group's.
        sds = _noise_sds(points, len(cohort), feature_scale=float(np.ptp(points.value)))
        if differs(f"the noise of {label}", sds, describe(feature).unit, _NOTABLE_NOISE_RATIO):
            extra = np.sqrt(np.nan_to_num(np.maximum(sds[_matches(sds, groups)] ** 2 - sds**2, 0)))
            noise = extra[points.curve] * rng.standard_normal(len(points.value))
            points = replace(points, value=points.value + noise)
        observations[feature] = points
    is_changed = any(observations[name] is not one for name, one in cohort.observations.items())
    usual_gap = np.fmin.reduce([gaps(one, len(cohort)) for one in cohort.observations.values()])
    is_early = (last.max() - last > _EARLY_GAPS * usual_gap)[design.rows] & is_common
    return Measurement(
        differences,
        replace(cohort, observations=observations) if is_changed else cohort,
        int(is_early.sum()) if is_early.mean() >= _NOTABLE_SHARE else 0,
        spans_differ and not is_common,
    )


def gaps(points: Observations, n_curves: int) -> FloatArray:
    """(N,) each curve's average distance between points; NaN with fewer than two."""
    counts = points.counts(n_curves)
    spans = np.ptp(points.extent(n_curves), axis=1)
    return np.asarray(spans / np.where(counts > 1, counts - 1, np.nan), float)


def _noise_sds(points: Observations, n_curves: int, feature_scale: float) -> FloatArray:
    """(N,) from each curve's smaller misses from a chord; NaN with fewer than three points."""
    curve = points.curve[:-2][points.curve[:-2] == points.curve[2:]]
    squares = pd.Series(chord_misses(points, 1) ** 2)
    limits = squares.groupby(curve).transform("quantile", _TRIMMED_SHARE)
    variances = squares.where(squares <= limits).groupby(curve).mean().reindex(range(n_curves))
    sds = np.sqrt(variances.to_numpy(float) / _TRIMMED_VARIANCE)
    return np.where(sds < 1e-9 * feature_scale, 0, sds)  # the arithmetic's own rounding


def _matches(values: FloatArray, groups: NDArray[np.object_]) -> IntArray:
    """(N,) for each curve, the one of the same rank in the group whose values are the largest."""
    known = pd.Series(values).where(groups != "").dropna()
    by_group = known.groupby(groups[known.index])
    worst = by_group.get_group(by_group.mean().idxmax()).sort_values(kind="stable").index.to_numpy()
    shares = (by_group.rank(method="first") - 0.5) / by_group.transform("size")
    matches = np.arange(len(values))
    matches[known.index] = worst[(shares.to_numpy() * len(worst)).astype(np.intp)]
    return matches


def _coarsened(points: Observations, groups: NDArray[np.object_], is_common: bool) -> Observations:
    """Each curve keeps its ends, and its points nearest to those of its coarse match."""
    kept, start = np.zeros(len(points.curve), bool), 0
    for curve, match in enumerate(_matches(gaps(points, len(groups)), groups).tolist()):
        own, coarse = points.of_curve(curve).position, points.of_curve(match).position
        rows = np.arange(len(own))
        if match != curve:
            # The match's gaps are repeated, if this curve is the longer.
            steps = np.tile(np.diff(coarse), int(np.ptp(own) / np.ptp(coarse)) + 2)
            wanted = np.cumsum([coarse[0] if is_common else own[0], *steps])
            rows = np.r_[0, np.rint(np.interp(wanted, own, rows)).astype(np.intp)]
        kept[start + rows] = True
        start += len(own)
        kept[start - 1] = True
    return points.where(kept)
