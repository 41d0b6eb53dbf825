"""Each group's mean at the average covariates, from the curves that were seen at each place."""

from dataclasses import dataclass

import numpy as np

from vesselslope.data._types import BoolArray, FloatArray
from vesselslope.groups._design import FEWEST_PATIENTS, Design
from vesselslope.groups._permutation import ALPHA, N_RESAMPLES, leverage_adjusted, patient_starts


@dataclass(frozen=True, eq=False)
class Regression:
    """Least squares on the curves that have certain outcomes.

    Attributes
    ----------
    outcomes : (outcomes,)
        Which those are.
    predictors, values : (M, J + C) and (M, those outcomes)
        Zero for the other curves.
    solver : (J + C, M)
        Takes the outcomes to the coefficients of the covariates and then of the grouping.
    """

    outcomes: BoolArray
    predictors: FloatArray
    solver: FloatArray
    values: FloatArray


def regressions(design: Design, outcomes: FloatArray) -> list[Regression]:
    """One for each set of curves that has some of the outcomes. A missing value is NaN."""
    values, predictors = outcomes[design.rows], np.hstack([design.others, design.tested])
    patterns, pattern_of = np.unique(np.isfinite(values), axis=1, return_inverse=True)
    found = []
    for index, seen in enumerate(patterns.T):
        chosen, present = pattern_of.ravel() == index, predictors * seen[:, None]
        solver = np.linalg.pinv(present)
        found.append(Regression(chosen, present, solver, np.nan_to_num(values[:, chosen])))
    return found


def differences(design: Design, outcomes: FloatArray) -> FloatArray:
    """(contrasts, outcomes) the estimated size of each contrast."""
    none = np.zeros(design.others.shape[1])
    return _estimates(
        design, outcomes, np.array([np.r_[none, one] for one in design.contrasts.values()])
    )


def profile_means(design: Design, outcomes: FloatArray) -> FloatArray:
    """(profiles, outcomes) each group's mean."""
    return _estimates(design, outcomes, _profiles(design))


def _profiles(design: Design) -> FloatArray:
    average = np.eye(design.others.shape[1])[0]
    return np.array([np.r_[average, one] for one in design.profiles.values()])


def _estimates(design: Design, outcomes: FloatArray, combinations: FloatArray) -> FloatArray:
    estimates = np.empty((len(combinations), outcomes.shape[1]))
    for one in regressions(design, outcomes):
        estimates[:, one.outcomes] = combinations @ one.solver @ one.values
    return estimates


def simultaneous_means(
    design: Design, outcomes: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """(profiles, outcomes) each mean, and half its 95% band's width; NaN where too few were seen.

    The band holds for all outcomes at once. With e_p patient p's part in a mean's error, its width
    is √Σe_p² times the 95% point of the largest |t| when the e_p are given random signs.
    """
    profiles, starts = _profiles(design), patient_starts(design.patients)
    means, n_effective = np.empty((2, len(profiles), outcomes.shape[1]))
    errors = np.empty((len(profiles), len(starts), outcomes.shape[1]))
    for one in regressions(design, outcomes):
        weights, leverage = profiles @ one.solver, np.sum(one.predictors * one.solver.T, axis=1)
        residuals = one.values - one.predictors @ (one.solver @ one.values)
        adjusted = leverage_adjusted(design.patients, weights, leverage)
        errors[..., one.outcomes] = np.add.reduceat(adjusted[..., None] * residuals, starts, axis=1)
        means[:, one.outcomes] = weights @ one.values
        by_patient = np.add.reduceat(weights, starts, axis=1)
        n_effective[:, one.outcomes] = 1 / np.maximum(np.sum(by_patient**2, 1, keepdims=True), 1e-9)
    is_shown = design.n_seen(outcomes) >= FEWEST_PATIENTS
    reaches = np.full_like(means, np.nan)
    for index, shown in enumerate(is_shown):
        shares = errors[index][:, shown]
        variance = np.sum(shares**2, axis=0)
        flipped = rng.choice([-1.0, 1.0], (N_RESAMPLES, len(shares))) @ shares
        spread = np.maximum(
            variance - flipped**2 / n_effective[index, shown], 0.01 * variance + 1e-300
        )
        largest = np.max(np.abs(flipped) / np.sqrt(spread), axis=1, initial=0)
        reaches[index, shown] = np.quantile(largest, 1 - ALPHA) * np.sqrt(variance)
    return np.where(is_shown, means, np.nan), reaches
