"""A model with the cohort it describes, in the units of the file."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from vesselslope.alignment._lesion import LesionAligner
from vesselslope.alignment._warps import NODES, Warps, rows_at
from vesselslope.data._cohort import Cohort, Domain, Notice
from vesselslope.data._types import FloatArray, IntArray
from vesselslope.model._estimator import BAND_REACH, DerivativeMFPCA
from vesselslope.terms._quantities import POSITION_MM, Quantity, describe

_MOST_AVERAGED = 40


@dataclass(frozen=True, eq=False)
class SharedAxis:
    """How to draw a function of unit position that belongs to the whole cohort.

    Attributes
    ----------
    position : (G,)
    length
        What a derivative is divided by, once for each order, to be per unit of `position`.
    kind
        "file" if `position` is in the file's unit. It is "relative", a percentage, if the curves
        have different lengths, and "lesion" if it says only where a point lies against the lesions.
    """

    position: FloatArray
    length: float
    kind: Literal["file", "relative", "lesion"]


@dataclass(frozen=True, eq=False)
class Profiles:
    """One feature of some curves. Each array is (M, G), and derivatives are per unit of position.

    `smooth` and `own` are NaN beyond a curve's first and last point, where it has no say.
    """

    position: FloatArray
    smooth: FloatArray
    own: FloatArray
    refit: FloatArray
    order: int
    reach: FloatArray | None  # half the width of the 95% band about `own`

    @property
    def captured(self) -> FloatArray:
        """(M,) one less the refit's squared error over the own derivative's squared size.

        For order 0 the size is taken about the curve's average, which would otherwise swamp it.
        """
        seen = np.isfinite(self.own)
        own = np.where(seen, self.own, 0)
        level = own.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
        size = np.sum(seen * (own - level * (self.order == 0)) ** 2, axis=1)
        error = np.sum(seen * (own - self.refit) ** 2, axis=1)
        captured: FloatArray = np.maximum(1 - error / np.where(size > 0, size, np.nan), 0)
        return captured


@dataclass(frozen=True, eq=False)
class Analysis:
    """The cohort may be the one that the model was fitted on, or a new one that it has scored."""

    cohort: Cohort
    model: DerivativeMFPCA
    scores: FloatArray

    @classmethod
    def fit(cls, cohort: Cohort, model: DerivativeMFPCA) -> "Analysis":
        return cls(cohort, model, model.fit(cohort).scores_)

    @classmethod
    def score(cls, cohort: Cohort, model: DerivativeMFPCA) -> "Analysis":
        """Score new curves. Any points that had to be left out join the cohort's notices."""
        scorer, cohort = model._fitted.scorer, cohort.under_names(model.features_)
        left_out = tuple(Notice("excluded", finding) for finding in scorer.check(cohort))
        cohort = replace(cohort, notices=cohort.notices + left_out)
        return cls(cohort, model, scorer.score(cohort))

    @property
    def position(self) -> Quantity:
        return describe(self.cohort.position_name)

    @property
    def _domain(self) -> Domain:
        return self.model._fitted.scorer.domain

    @cached_property
    def warps(self) -> Warps:
        return self.model._fitted.scorer.warps(self.cohort)

    @cached_property
    def timing(self) -> dict[str, FloatArray]:
        """What alignment took out of the shapes: (N,) places and lengths in the file's unit."""
        if self.model.align != "lesion":
            return self.warps.timing
        start, length = self._domain.spans(self.cohort, self.cohort.lesion_feature or "")
        unit = "_mm" * (self.cohort.position_name == POSITION_MM)
        return {
            name + unit: length * values + start * name.endswith("position")
            for name, values in self.warps.timing.items()
        }

    def shared_axis(self, feature: str) -> SharedAxis:
        percent, aligner = 100 * self.model.grid_, self.model._fitted.scorer.aligner
        if isinstance(aligner, LesionAligner):
            return SharedAxis(percent, aligner.length, "lesion")
        start, length = self._domain.spans(self.cohort, feature)
        if max(np.ptp(start), np.ptp(length)) > 1e-9 * length[0]:
            return SharedAxis(percent, 1.0, "relative")
        return SharedAxis(start[0] + length[0] * self.model.grid_, length[0], "file")

    def profiles(self, rows: slice | IntArray, with_bands: bool = False) -> dict[str, Profiles]:
        fitted, grid, chosen = self.model._fitted, self.model.grid_, self.cohort[rows]
        scorer, order = fitted.scorer, fitted.scorer.order
        units = scorer.points(chosen)
        errors = fitted.own_errors(scorer.reduce(units), grid) if with_bands else None
        curves = scorer.own_curves(chosen, units)
        refits = fitted.refits(self.scores[rows], scorer.warps(chosen, curves), grid)
        profiles = {}
        for index, own in enumerate(curves):
            start, length = (side[:, None] for side in self._domain.spans(chosen, own.name))
            seen, per_unit = np.where(own.seen(grid), 1.0, np.nan), length**-order
            profiles[own.name] = Profiles(
                start + length * grid,
                seen * own.at(grid, 0),
                seen * own.at(grid, order) * per_unit,
                refits[:, index] * per_unit,
                order,
                None if errors is None else seen * BAND_REACH * errors[:, index] * per_unit,
            )
        return profiles

    def lined_up(self, rows: IntArray, order: int) -> FloatArray:
        """(M, P, G) those curves' own derivatives of that order, on the shared axis."""
        scorer, chosen = self.model._fitted.scorer, self.cohort[rows]
        curves = scorer.own_curves(chosen, scorer.points(chosen))
        own = np.stack([one.at(NODES, order) for one in curves], axis=1)
        warps = scorer.warps(chosen, curves)
        grid = self.model.grid_
        return rows_at(own, warps.at(grid)[:, None]) * warps.scale(grid, order)[:, None]

    @cached_property
    def extremes(self) -> FloatArray:
        """(K, 2, P, G) the average curve of the lowest tenth on each score, and of the highest.

        Unlike the mean plus an eigenfunction, these are curves that the cohort could hold.
        """
        n_curves, ratio = len(self.cohort), self.cohort.ratio_feature
        tenth = max(n_curves // 10, min(3, n_curves // 2), 1)
        ranks = np.arange(0, tenth, -(-tenth // _MOST_AVERAGED))
        chosen = np.argsort(self.scores, axis=0, kind="stable").T[:, [ranks, -1 - ranks]]
        rows, places = np.unique(chosen, return_inverse=True)
        averages: FloatArray = self.lined_up(rows, 0)[places.reshape(chosen.shape)].mean(axis=2)
        if ratio:
            pullbacks = averages[:, :, self.cohort.features.index(ratio)]
            np.minimum.accumulate(pullbacks, axis=-1, out=pullbacks)
        return averages

    def score_range(self, component: int) -> tuple[float, float]:
        """A low and a high score: two SDs out, but no further than the cohort's own scores go."""
        reach = 2 * np.sqrt(self.model.eigenvalues_[component])
        if not hasattr(self.model, "scores_"):
            return -reach, reach
        low, high = np.quantile(self.model.scores_[:, component], [0.025, 0.975])
        return max(float(low), -reach), min(float(high), reach)

    def blocks(self, size: int = 500) -> list[slice]:
        """The cohort in pieces whose profiles fit in memory."""
        return [slice(start, start + size) for start in range(0, len(self.cohort), size)]

    @cached_property
    def captured(self) -> FloatArray:
        """(N, P) how much of each curve's own derivative its refit captures."""
        blocks = (self.profiles(rows).values() for rows in self.blocks())
        return np.vstack([np.transpose([one.captured for one in block]) for block in blocks])

    def most_similar(self, curve: int, count: int) -> IntArray:
        """The curves whose scores are nearest, which are those whose refits are."""
        distances = np.sum((self.scores - self.scores[curve]) ** 2, axis=1)
        nearest = np.argsort(distances, kind="stable")[: count + 1]
        return np.asarray(nearest[nearest != curve][:count], np.intp)
