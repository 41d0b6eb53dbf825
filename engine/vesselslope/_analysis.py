"""A model with the cohort it describes, in the units of the file."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vesselslope._cohort import Cohort, Domain
from vesselslope._quantities import Quantity, describe
from vesselslope._types import FloatArray
from vesselslope.methods._estimator import DerivativeMFPCA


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
    cohort: Cohort
    model: DerivativeMFPCA

    @property
    def scores(self) -> FloatArray:
        return self.model.scores_

    @property
    def position(self) -> Quantity:
        return describe(self.cohort.position_name)

    @cached_property
    def _domain(self) -> Domain:
        return Domain.of(self.cohort)

    def shared_axis(self, feature: str) -> SharedAxis:
        start, length = self._domain.spans(self.cohort, feature)
        if max(np.ptp(start), np.ptp(length)) > 1e-9 * length[0]:
            return SharedAxis(100 * self.model.grid_, 1.0, is_relative=True)
        return SharedAxis(start[0] + length[0] * self.model.grid_, length[0], is_relative=False)

    def profiles(self, feature: str, rows: slice) -> Profiles:
        model, index = self.model, self.cohort.features.index(feature)
        smoothed = model._smooth(self.cohort)[index]
        start, length = (side[rows, None] for side in self._domain.spans(self.cohort, feature))
        position = start + length * model.grid_
        first, last = self.cohort.observations[feature].extent(len(self.cohort))[rows].T[..., None]
        slack = 1e-9 * length
        seen = np.where((position >= first - slack) & (position <= last + slack), 1.0, np.nan)
        refit = model.mean_[index] + self.scores[rows] @ model.eigenfunctions_[:, index]
        return Profiles(
            position,
            seen * smoothed.own_curves(model.grid_, 0, rows),
            seen * smoothed.own_curves(model.grid_, model.order, rows) / length**model.order,
            refit / length**model.order,
            model.order,
        )

    def blocks(self, size: int = 500) -> list[slice]:
        """The cohort in pieces whose profiles fit in memory."""
        return [slice(start, start + size) for start in range(0, len(self.cohort), size)]

    @cached_property
    def captured(self) -> FloatArray:
        """(N, P) how much of each curve's own derivative its refit captures."""
        return np.column_stack(
            [
                np.concatenate([self.profiles(feature, rows).captured for rows in self.blocks()])
                for feature in self.cohort.features
            ]
        )
