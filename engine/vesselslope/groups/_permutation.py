"""A studentised permutation test of many outcomes at once, in which a patient moves as a whole.

Each contrast is divided by a standard error that treats patients as the independent units and does
not assume equal variances. Its largest size over all contrasts and outcomes is compared with the
same after the groups are shuffled, which controls the family-wise error (Westfall and Young).
Shuffling is exact if the groups are alike, and studentising keeps it valid if only their means are.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from vesselslope.data._parallel import Progress
from vesselslope.data._types import FloatArray, IntArray
from vesselslope.groups._design import Design

N_RESAMPLES = 999
_NUMBERS_PER_BATCH = 1 << 15
_MOST_LEVERAGE = 0.9
_Numbers = NDArray[np.floating[Any]]


@dataclass(frozen=True, eq=False)
class Tests:
    """(contrasts, outcomes) each one's t statistic, and its family-wise p-value."""

    statistics: FloatArray
    p_values: FloatArray


def permutation_tests(
    design: Design, outcomes: FloatArray, rng: np.random.Generator, progress: Progress | None = None
) -> Tests:
    """`outcomes` has a row for each curve of the cohort."""
    left = _without_others(design, outcomes[design.rows])
    # An outcome that does not vary can show nothing, and its rounding errors must not seem to.
    left *= left.std(axis=0) > 1e-9 * np.abs(outcomes).max(axis=0)
    observed = _statistics(design, design.tested[None], left)[0]
    # Single precision is ample for the shuffles, and twice as fast.
    light = (left / np.maximum(left.std(axis=0), 1e-300)).astype(np.float32)
    batch, largest = max(_NUMBERS_PER_BATCH // (len(observed) * len(left)), 1), []
    # What the covariates leave of the grouping is shuffled (Smith's method). The groups themselves
    # would lose their confounding, and give steadier statistics than the observed ones.
    tested = _without_others(design, design.tested)
    for done in range(0, N_RESAMPLES, batch):
        shuffles = _shuffles(design.patients, min(batch, N_RESAMPLES - done), rng)
        largest.append(np.abs(_statistics(design, tested[shuffles], light)).max(axis=(1, 2)))
        if progress:
            progress(done / N_RESAMPLES)
    smaller = np.searchsorted(np.sort(np.concatenate(largest)), np.abs(observed) * (1 - 1e-5))
    return Tests(observed, (N_RESAMPLES - smaller + 1) / (N_RESAMPLES + 1))


def _without_others(design: Design, values: FloatArray) -> FloatArray:
    return values - design.others @ (design.others.T @ values) / len(design.others)


def _shuffles(patients: IntArray, count: int, rng: np.random.Generator) -> IntArray:
    """(count, M) orders that swap patients with equally many curves, and mix each one's curves."""
    sizes = np.bincount(patients)
    starts, orders = np.cumsum(sizes) - sizes, np.empty((count, len(patients)), np.intp)
    for size in np.unique(sizes):
        rows = starts[sizes == size, None] + np.arange(size)
        swapped = rows[rng.random((count, len(rows))).argsort(axis=1)]
        orders[:, rows] = rng.permuted(swapped, axis=2)
    return orders


def _statistics(design: Design, tested: FloatArray, left: _Numbers) -> FloatArray:
    """(R, contrasts, outcomes) for (R, M, C) groupings, and outcomes less the covariates' part."""
    columns = _without_others(design, tested)
    solver = np.linalg.pinv(columns.mT @ columns, 1e-10, hermitian=True) @ columns.mT
    contrasts, patients = np.array(list(design.contrasts.values())), design.patients
    leverage = np.sum(columns * solver.mT, axis=2) + np.sum(design.others**2, axis=1) / len(left)
    weights = _levered(patients, contrasts @ solver, leverage)
    # A patient's part in the error is their weighted outcomes less `fitted` @ the coefficients.
    fitted = np.add.reduceat(weights[..., None] * columns[:, None], _starts(patients), axis=2)
    crossed = (weights[..., None] * fitted[:, :, patients]).mT
    coefficients, crossed = (
        (one.reshape(-1, len(left)).astype(left.dtype) @ left).reshape(*one.shape[:-1], -1)
        for one in (solver, crossed)
    )
    sums, own = _patient_sums(patients, weights, left), coefficients[:, None]
    variances = np.sum(own * (fitted.mT @ fitted @ own - 2 * crossed), axis=2)
    variances += np.einsum("rkpo,rkpo->rko", sums, sums)
    return np.asarray(contrasts @ coefficients / np.sqrt(np.maximum(variances, 1e-300)), float)


def _starts(patients: IntArray) -> IntArray:
    return np.flatnonzero(np.diff(patients, prepend=-1))


def _levered(patients: IntArray, weights: FloatArray, leverage: FloatArray) -> FloatArray:
    """(..., K, M) weights for residuals, which are too small since a patient pulls the fit along.

    With one curve each and two groups, they give Welch's standard error.
    """
    pull = np.minimum(np.add.reduceat(leverage, _starts(patients), axis=-1), _MOST_LEVERAGE)
    return np.asarray(weights / np.sqrt(1 - pull)[..., None, patients], float)


def _patient_sums(patients: IntArray, weights: FloatArray, values: _Numbers) -> _Numbers:
    """(..., patients, outcomes) their sums of (M, outcomes) values, under (..., M) weights."""
    n_rows, n_sums = len(patients), weights[..., 0].size
    bounds = np.r_[(n_rows * np.arange(n_sums)[:, None] + _starts(patients)).ravel(), weights.size]
    entries = weights.ravel().astype(values.dtype), np.tile(np.arange(n_rows), n_sums), bounds
    sums = np.asarray(csr_array(entries, (len(bounds) - 1, n_rows)) @ values)
    return sums.reshape(*weights.shape[:-1], -1, values.shape[1])


def simultaneous_means(
    design: Design, outcomes: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """(profiles, outcomes) each mean at the average covariates, and half its 95% band's width.

    The band holds for all outcomes at once. It comes from changing the patients' signs at random.
    """
    columns, values = np.hstack([design.others, design.tested]), outcomes[design.rows]
    solver, average = np.linalg.pinv(columns), np.eye(design.others.shape[1])[0]
    weights = np.array([np.r_[average, one] for one in design.profiles.values()]) @ solver
    leverage = np.sum(columns * solver.T, axis=1)
    residuals = values - columns @ (solver @ values)
    every = _patient_sums(design.patients, _levered(design.patients, weights, leverage), residuals)
    reaches = []
    for shares, own in zip(every, weights, strict=True):
        variance, sums = np.sum(shares**2, axis=0), np.bincount(design.patients, own)
        n_effective = sums.sum() ** 2 / np.sum(sums**2)
        flipped = rng.choice([-1.0, 1.0], (N_RESAMPLES, len(shares))) @ shares
        spread = np.maximum(variance - flipped**2 / n_effective, 0.01 * variance + 1e-300)
        reaches.append(
            np.quantile(np.max(np.abs(flipped) / np.sqrt(spread), axis=1), 0.95) * np.sqrt(variance)
        )
    return weights @ values, np.array(reaches)
