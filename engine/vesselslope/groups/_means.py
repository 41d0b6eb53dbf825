"""Each group's mean, with a band that holds at every place at once."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vesselslope.data._types import FloatArray
from vesselslope.groups._design import FEWEST_PATIENTS, Design
from vesselslope.groups._permutation import ALPHA, N_RESAMPLES
from vesselslope.groups._regression import estimates

# Variances are pooled over about this many neighbouring outcomes.
_POOLING = 5.0
# A resample of a few like patients could otherwise have no spread at all.
_LEAST_VARIANCE_SHARE = 0.01


def simultaneous_means(
    design: Design, outcomes: FloatArray, rng: np.random.Generator, n_features: int = 1
) -> tuple[FloatArray, FloatArray]:
    """(profiles, outcomes) each mean, and half its band's width; NaN where too few were seen.

    The outcomes are `n_features` runs of neighbouring places.
    """
    found = estimates(design, outcomes, design.profiles.values(), is_mean=True)
    means = found.values
    is_shown = (design.n_seen(outcomes) >= FEWEST_PATIENTS) & np.isfinite(means)
    each = zip(np.where(is_shown[:, None], found.errors, 0), found.n_effective, strict=True)
    reaches = [_reach(errors, n_effective, n_features, rng) for errors, n_effective in each]
    return np.where(is_shown, means, np.nan), np.where(is_shown, reaches, np.nan)


def _reach(
    errors: FloatArray, n_effective: FloatArray, n_features: int, rng: np.random.Generator
) -> FloatArray:
    """(outcomes,) √Σe² times the 95% point of the largest |t|, by a bootstrap of the patients.

    `errors` is (patients, outcomes) e, each one's part in a mean's error. Unlike random signs, the
    bootstrap keeps their skew, which a lesion in a few vessels makes strong.
    """

    def pooled(variances: FloatArray) -> FloatArray:
        # Where no sampled lesion happens to lie, both a mean and its spread come out too small.
        runs = variances.reshape(*variances.shape[:-1], n_features, -1)
        return np.maximum(runs, gaussian_filter1d(runs, _POOLING)).reshape(variances.shape)

    sizes = np.abs(errors).sum(axis=1)
    errors = errors[sizes >= 1e-9 * sizes.max()]  # the group's own patients
    times_drawn = rng.multinomial(len(errors), np.full(len(errors), 1 / len(errors)), N_RESAMPLES)
    variance, shifts = np.sum(errors**2, axis=0), times_drawn @ errors
    spreads = times_drawn @ errors**2 - shifts**2 / n_effective
    spreads = pooled(np.maximum(spreads, _LEAST_VARIANCE_SHARE * variance + 1e-300))
    largest = np.max(np.abs(shifts) / np.sqrt(spreads), axis=1)
    return np.asarray(np.quantile(largest, 1 - ALPHA) * np.sqrt(pooled(variance)), float)
