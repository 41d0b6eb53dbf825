"""A model with the cohort it describes, in the units of the file."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vesselslope._cohort import Cohort, Domain, Notice
from vesselslope._quantities import Quantity, describe
from vesselslope._types import FloatArray, IntArray
from vesselslope.methods._estimator import BAND_REACH, DerivativeMFPCA


@dataclass(frozen=True, eq=False)
class SharedAxis:
    """How to draw a function of unit position that belongs to the whole cohort.

    Attributes
    ----------
    position : (G,)
    length
        What a derivative is divided by, once for each order, to be per unit of `position`.
    is_relative
        The curves have different lengths, so `position` is a percentage of each one's.
    """

    position: FloatArray
    length: float
    is_relative: bool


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

    def shared_axis(self, feature: str) -> SharedAxis:
        start, length = self._domain.spans(self.cohort, feature)
        if max(np.ptp(start), np.ptp(length)) > 1e-9 * length[0]:
            return SharedAxis(100 * self.model.grid_, 1.0, is_relative=True)
        return SharedAxis(start[0] + length[0] * self.model.grid_, length[0], is_relative=False)

    def profiles(self, rows: slice | IntArray, with_bands: bool = False) -> dict[str, Profiles]:
        model, fitted, chosen = self.model, self.model._fitted, self.cohort[rows]
        data = fitted.scorer.reduce(chosen)
        errors = fitted.own_errors(data, model.grid_) if with_bands else None
        refits = model.inverse_transform(self.scores[rows])
        profiles = {}
        for index, own in enumerate(fitted.own_coefficients(data)):
            feature, basis = model.features_[index], data[index].basis
            start, length = (side[:, None] for side in self._domain.spans(chosen, feature))
            position = start + length * model.grid_
            first, last = chosen.observations[feature].extent(len(chosen)).T[..., None]
            slack = 1e-9 * length
            seen = np.where((position >= first - slack) & (position <= last + slack), 1.0, np.nan)
            per_unit = length**-fitted.order
            profiles[feature] = Profiles(
                position,
                seen * (own @ basis.evaluate(model.grid_).T),
                seen * (own @ basis.evaluate(model.grid_, fitted.order).T) * per_unit,
                refits[:, index] * per_unit,
                fitted.order,
                None if errors is None else seen * BAND_REACH * errors[:, index] * per_unit,
            )
        return profiles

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
