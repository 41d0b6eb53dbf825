"""A studentised permutation test of many outcomes at once, in which a patient moves as a whole.

For each contrast and outcome, with w the least-squares weights of the contrast, y the outcome, e
the residuals, and h_p the leverage of patient p's curves together:

    t = Σ_i w_i y_i / √( Σ_p (Σ_{i in p} w_i e_i)² / (1 - h_p) )

This treats patients as the independent units, and does not assume equal variances. The p-value of
a t is the share of resamples, the study itself included, whose largest |t| over all contrasts and
outcomes is at least as large. That controls the family-wise error (Westfall and Young 1993).

Shuffling the patients' groups is exact if the groups are alike, and nearly so if only their means
are. It fails where a small group varies more than the rest. So a small group's t must also pass
resamples that give each patient's grouping a random sign (Hemerik, Goeman and Finos 2020).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from vesselslope.data._parallel import Progress
from vesselslope.data._types import FloatArray, IntArray
from vesselslope.groups._design import Design

ALPHA = 0.05
N_RESAMPLES = 999
_NUMBERS_PER_BATCH = 1 << 15
# A group is small below this many patients. No claim rests on a p-value above the second number.
_SMALL_GROUP, _WORTH_CHECKING = 15, 0.5
_MOST_LEVERAGE = 0.9
_Numbers = NDArray[np.floating[Any]]


@dataclass(frozen=True, eq=False)
class Tests:
    """(contrasts, outcomes) each t, and its family-wise p-value, which is 1 if not tested."""

    statistics: FloatArray
    p_values: FloatArray


def permutation_tests(
    design: Design,
    outcomes: FloatArray,
    rng: np.random.Generator,
    progress: Progress | None = None,
    n_resamples: int = N_RESAMPLES,
) -> Tests:
    """`outcomes` has a row for each curve of the cohort, and NaN where a curve was not seen."""
    is_testable, residuals = design.is_testable(outcomes), _null_residuals(design, outcomes)
    observed = _statistics(design, design.tested[None], residuals)[0] * is_testable
    # Single precision is ample for the resamples, and twice as fast.
    scaled = (residuals / np.maximum(residuals.std(axis=0), 1e-300)).astype(np.float32)
    # What the covariates leave of the grouping is resampled (Smith's method). The groups themselves
    # would lose their confounding, and give steadier statistics than the observed ones.
    tested = _without_others(design, design.tested)
    batch = max(_NUMBERS_PER_BATCH // (len(observed) * len(residuals)), 1)

    def p_values(resample: Callable[[int], FloatArray]) -> FloatArray:
        largest = []
        for done in range(0, n_resamples, batch):
            statistics = _statistics(design, resample(min(batch, n_resamples - done)), scaled)
            largest.append(np.max(np.abs(statistics) * is_testable, axis=(1, 2)))
            if progress:
                progress(done / n_resamples)
        smaller = np.sort(np.concatenate(largest)).searchsorted(np.abs(observed) * (1 - 1e-5))
        return np.asarray((n_resamples - smaller + 1) / (n_resamples + 1), float)

    def flipped(count: int) -> FloatArray:
        signs = rng.choice([-1.0, 1.0], (count, design.patients[-1] + 1))
        return np.asarray(tested * signs[:, design.patients, None], float)

    found = p_values(lambda count: tested[_shuffles(design, count, rng)])
    is_small = ~design.is_testable(outcomes, _SMALL_GROUP)
    if np.any(is_small & (found < _WORTH_CHECKING)):
        found = np.maximum(found, is_small * p_values(flipped))
    return Tests(observed, found)


def _null_residuals(design: Design, outcomes: FloatArray) -> FloatArray:
    """(M, outcomes) what the covariates leave, with zero for a curve that was not seen.

    The others of its group are scaled up for it, so a group's average is that of the curves seen.
    """
    values = outcomes[design.rows]
    seen, residuals = np.isfinite(values), _without_others(design, np.nan_to_num(values))
    group = np.unique(np.array(design.groups, object)[design.rows], return_inverse=True)[1]
    for column in np.flatnonzero(~seen.all(axis=0)):
        rows = seen[:, column]
        known, others = values[rows, column], design.others[rows]
        share_seen = np.bincount(group, rows) / np.bincount(group)
        residuals[:, column] = 0
        residuals[rows, column] = known - others @ np.linalg.lstsq(others, known)[0]
        residuals[rows, column] /= share_seen[group[rows]]
    residuals = _without_others(design, residuals)
    # An outcome that does not vary can show nothing, and its rounding errors must not seem to.
    varies = residuals.std(axis=0) > 1e-9 * np.abs(np.nan_to_num(values)).max(axis=0)
    return np.asarray(residuals * varies, float)


def _without_others(design: Design, values: FloatArray) -> FloatArray:
    return values - design.others @ (design.others.T @ values) / len(design.others)


def _shuffles(design: Design, count: int, rng: np.random.Generator) -> IntArray:
    """(count, M) the curve that each one takes its grouping from.

    If every patient is in one group, any may take another's. Otherwise patients with equally many
    curves are swapped, and each one's curves are mixed.
    """
    patients, starts = design.patients, patient_starts(design.patients)
    sizes = np.bincount(patients)
    if np.array_equal(design.tested, design.tested[starts[patients]]):
        donors = rng.random((count, len(sizes))).argsort(axis=1)[:, patients]
        return starts[donors] + (np.arange(len(patients)) - starts[patients]) % sizes[donors]
    orders = np.empty((count, len(patients)), np.intp)
    for size in np.unique(sizes):
        rows = starts[sizes == size, None] + np.arange(size)
        swapped = rows[rng.random((count, len(rows))).argsort(axis=1)]
        orders[:, rows] = rng.permuted(swapped, axis=2)
    return orders


def _statistics(design: Design, tested: FloatArray, outcomes: _Numbers) -> FloatArray:
    """(R, contrasts, outcomes) t, for (R, M, C) groupings and outcomes less the covariates' part.

    With β the coefficients, patient p's part in the error is a_p - f_p β, where a_p is the sum of
    their weighted outcomes and f_p that of their weighted groupings. Its square is expanded, so
    that no resample needs residuals of its own: Σ a_p² - 2 β' Σ f_p a_p + β' (Σ f_p f_p') β.
    """
    columns = _without_others(design, tested)
    solver = np.linalg.pinv(columns.mT @ columns, 1e-10, hermitian=True) @ columns.mT
    contrasts, patients = np.array(list(design.contrasts.values())), design.patients
    leverage = np.sum(columns * solver.mT, axis=2) + np.mean(design.others**2, axis=1) * (
        design.others.shape[1] / len(outcomes)
    )
    weights = leverage_adjusted(patients, contrasts @ solver, leverage)

    def applied(matrices: FloatArray) -> _Numbers:
        flat = matrices.reshape(-1, len(outcomes)).astype(outcomes.dtype)
        return (flat @ outcomes).reshape(*matrices.shape[:-1], -1)

    a = _patient_sums(patients, weights, outcomes)
    f = np.add.reduceat(weights[..., None] * columns[:, None], patient_starts(patients), axis=2)
    f_times_a = applied((weights[..., None] * f[:, :, patients]).mT)
    coefficients = applied(solver)
    beta = coefficients[:, None]
    variances = np.einsum("rkpo,rkpo->rko", a, a) + np.sum(
        beta * (f.mT @ f @ beta - 2 * f_times_a), axis=2
    )
    return np.asarray(contrasts @ coefficients / np.sqrt(np.maximum(variances, 1e-300)), float)


def patient_starts(patients: IntArray) -> IntArray:
    return np.flatnonzero(np.diff(patients, prepend=-1))


def leverage_adjusted(patients: IntArray, weights: FloatArray, leverage: FloatArray) -> FloatArray:
    """(..., K, M) weights for residuals, which are too small since a patient pulls the fit along.

    With one curve each and two groups, they give Welch's standard error.
    """
    pull = np.minimum(np.add.reduceat(leverage, patient_starts(patients), axis=-1), _MOST_LEVERAGE)
    return np.asarray(weights / np.sqrt(1 - pull)[..., None, patients], float)


def _patient_sums(patients: IntArray, weights: FloatArray, values: _Numbers) -> _Numbers:
    """(..., patients, outcomes) their sums of (M, outcomes) values, under (..., M) weights."""
    n_rows, n_sums = len(patients), weights[..., 0].size
    starts = n_rows * np.arange(n_sums)[:, None] + patient_starts(patients)
    bounds = np.r_[starts.ravel(), weights.size]
    entries = weights.ravel().astype(values.dtype), np.tile(np.arange(n_rows), n_sums), bounds
    sums = np.asarray(csr_array(entries, (len(bounds) - 1, n_rows)) @ values)
    return sums.reshape(*weights.shape[:-1], -1, values.shape[1])
