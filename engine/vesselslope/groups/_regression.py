"""Least squares for each outcome, on the curves that have it. A missing outcome is NaN."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from vesselslope.data._types import BoolArray, FloatArray, IntArray
from vesselslope.groups._design import Design

_MOST_LEVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Regression:
    """For the outcomes that one set of curves has.

    Attributes
    ----------
    outcomes, seen : (outcomes,) and (M,)
        Which outcomes, and which curves.
    predictors, values : (M, J + C) and (M, those outcomes)
        The covariates and then the grouping, and the outcomes. Both are zero for the other curves.
    solver : (J + C, M)
        Takes the values to the coefficients.
    """

    outcomes: BoolArray
    seen: BoolArray
    predictors: FloatArray
    values: FloatArray
    solver: FloatArray

    @property
    def residuals(self) -> FloatArray:
        return self.values - self.predictors @ (self.solver @ self.values)

    @property
    def leverage(self) -> FloatArray:
        return np.asarray(np.sum(self.predictors * self.solver.T, axis=1), float)

    def weights(self, groupings: Collection[FloatArray], is_mean: bool) -> FloatArray:
        """(K, M) for each contrast, or each mean at the average covariates of the curves seen.

        They are NaN if these curves cannot tell it, as when one group is all from one site.
        """
        tested = np.array(list(groupings))
        average = self.predictors[:, : -tested.shape[1]].sum(axis=0) / max(self.seen.sum(), 1)
        wanted = np.hstack([np.tile(average * is_mean, (len(tested), 1)), tested])
        weights = wanted @ self.solver
        is_known = np.abs(weights @ self.predictors - wanted).max(axis=1) < 1e-6 * abs(wanted).max()
        return np.where(is_known[:, None], weights, np.nan)


def regressions(design: Design, outcomes: FloatArray) -> list[Regression]:
    values, predictors = outcomes[design.rows], np.hstack([design.others, design.tested])
    patterns, pattern_of = np.unique(np.isfinite(values), axis=1, return_inverse=True)
    found = []
    for index, seen in enumerate(patterns.T):
        chosen, present = pattern_of.ravel() == index, predictors * seen[:, None]
        solver = np.linalg.pinv(present, 1e-10)
        found.append(Regression(chosen, seen, present, np.nan_to_num(values[:, chosen]), solver))
    return found


@dataclass(frozen=True, eq=False)
class Estimates:
    """Of K means or contrasts; NaN where they cannot be told.

    Attributes
    ----------
    values, n_effective : (K, outcomes)
        The estimates, and how many patients of equal weight each is worth.
    errors : (K, patients, outcomes)
        Each patient's part in the error. Their squares add up to the variance.
    """

    values: FloatArray
    n_effective: FloatArray
    errors: FloatArray


def estimates(
    design: Design, outcomes: FloatArray, groupings: Collection[FloatArray], is_mean: bool
) -> Estimates:
    starts = patient_starts(design.patients)
    values, n_effective = np.empty((2, len(groupings), outcomes.shape[1]))
    errors = np.empty((len(groupings), len(starts), outcomes.shape[1]))
    for one in regressions(design, outcomes):
        weights = one.weights(groupings, is_mean)
        parts = leverage_adjusted(design.patients, weights, one.leverage)[..., None] * one.residuals
        errors[..., one.outcomes] = np.add.reduceat(parts, starts, axis=1)
        values[:, one.outcomes] = weights @ one.values
        by_patient = np.add.reduceat(weights, starts, axis=1)
        n_effective[:, one.outcomes] = 1 / np.fmax(np.sum(by_patient**2, 1, keepdims=True), 1e-9)
    return Estimates(values, n_effective, errors)


def patient_starts(patients: IntArray) -> IntArray:
    return np.flatnonzero(np.diff(patients, prepend=-1))


def leverage_adjusted(patients: IntArray, weights: FloatArray, leverage: FloatArray) -> FloatArray:
    """(..., K, M) weights for residuals, which are too small since a patient pulls the fit along.

    With one curve each and two groups, they give Welch's standard error.
    """
    pull = np.minimum(np.add.reduceat(leverage, patient_starts(patients), axis=-1), _MOST_LEVERAGE)
    return np.asarray(weights / np.sqrt(1 - pull)[..., None, patients], float)
