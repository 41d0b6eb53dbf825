"""Sampling uncertainty of the components, from refits to resampled patients."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import t
from sklearn.base import clone

from vesselslope._cohort import Cohort
from vesselslope._errors import InputError, TooManyComponentsError
from vesselslope._parallel import Progress, run_all
from vesselslope._types import FloatArray, IntArray
from vesselslope.methods._alignment import match
from vesselslope.methods._estimator import Band, DerivativeMFPCA
from vesselslope.methods._parameters import feature_roughness, whole_number
from vesselslope.methods._space import DerivativeSpace
from vesselslope.smoothing._psplines import Penalty

_FEWEST_PATIENTS = 10
# The last component kept may trade places with one that was not.
_SPARE_COMPONENTS = 2

_Draw = tuple[FloatArray, FloatArray, FloatArray]


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Pointwise 95% bands, shaped like the model's own arrays."""

    mean: Band
    eigenfunctions: Band
    eigenvalues: Band
    n_resamples: int


def bootstrap(
    model: DerivativeMFPCA,
    cohort: Cohort,
    n_resamples: int = 100,
    *,
    seed: int = 0,
    n_jobs: int = 1,
    progress: Progress | None = None,
) -> Bootstrap:
    """Bands for the mean, eigenfunctions and eigenvalues of a model that was fitted to `cohort`.

    Patients are resampled with all their vessels. The basis and the P-spline penalty are held at
    the model's; all else is refitted. The bands show sampling variation, not bias from smoothing,
    except that an eigenvalue's upper limit allows for shrinkage. The result depends on `seed` and
    not on `n_jobs`.
    """
    n_resamples = whole_number("n_resamples", n_resamples, 10, 100_000)
    if len(getattr(model, "scores_", ())) != len(cohort):
        raise InputError(f"{cohort.origin}: the model must first be fitted to this same cohort.")
    n_patients = int(cohort.patient_groups.max()) + 1
    if n_patients < _FEWEST_PATIENTS:
        raise InputError(
            f"{cohort.origin}: resampling needs at least {_FEWEST_PATIENTS} independent subjects, "
            f"and there are {n_patients}. Add more."
        )
    streams = np.random.SeedSequence(seed).spawn(n_resamples)
    results = run_all([partial(_refit, model, cohort, one) for one in streams], n_jobs, progress)
    draws = [draw for draw in results if draw is not None]
    if len(draws) < 0.9 * n_resamples:
        raise InputError(
            f"{cohort.origin}: too many resamples hold fewer than {len(model.eigenvalues_)} "
            "components. Choose a smaller K."
        )
    means, eigenfunctions, eigenvalues = map(np.array, zip(*draws, strict=True))
    # The spread itself is estimated, from no more resamples or patients than there are.
    reach = t.ppf(0.975, min(len(draws), n_patients) - 1)
    factor = np.exp(reach * np.log(eigenvalues).std(axis=0, ddof=1))
    unshrunk = model.eigenvalues_ + _undetermined_variance(model, cohort)
    return Bootstrap(
        Band.around(model.mean_, reach * means.std(axis=0, ddof=1)),
        Band.around(model.eigenfunctions_, reach * eigenfunctions.std(axis=0, ddof=1)),
        Band(model.eigenvalues_, model.eigenvalues_ / factor, unshrunk * factor),
        len(draws),
    )


def _undetermined_variance(model: DerivativeMFPCA, cohort: Cohort) -> FloatArray:
    """(K,) the variance along each component that predicted curves lack, being shrunk.

    The features' errors may be correlated, so their standard deviations are added.
    """
    space, spread = DerivativeSpace(model._fitted.scorer.bases, model.order), []
    for index, feature in enumerate(model._smooth(cohort).features):
        part = model.weights_[index] * model._fitted.eigenfunctions[:, space.feature_of == index]
        to_score = part @ space.frames[index].from_coefficients.T
        spread.append(
            np.sqrt(np.sum(to_score @ feature.covariance.error_matrix * to_score, axis=1))
        )
    return np.asarray(np.sum(spread, axis=0) ** 2, float)


def close_neighbours(model: DerivativeMFPCA) -> list[list[int]]:
    """For each component, the adjacent ones (from 0; perhaps K) that it cannot be told from.

    This is the rule of North et al. (1982): an eigenvalue's sampling error is √(2/N) of itself, and
    where the gap to the next is smaller, the two eigenfunctions are an arbitrary mixture.
    """
    eigenvalues = np.append(model.eigenvalues_, model._fitted.next_eigenvalue)
    close = -np.diff(eigenvalues) < eigenvalues[:-1] * np.sqrt(2 / model._fitted.n_curves)
    return [
        [k - 1] * bool(k and close[k - 1]) + [k + 1] * bool(close[k]) for k in range(len(close))
    ]


def resample_patients(groups: IntArray, rng: np.random.Generator) -> IntArray:
    """The curves of as many patients as there are, drawn with replacement."""
    n_patients = groups.max() + 1
    times_drawn = np.bincount(rng.integers(n_patients, size=n_patients), minlength=n_patients)
    return np.repeat(np.arange(len(groups)), times_drawn[groups])


def _refit(model: DerivativeMFPCA, cohort: Cohort, stream: np.random.SeedSequence) -> _Draw | None:
    resample = cohort[resample_patients(cohort.patient_groups, np.random.default_rng(stream))]
    n_kept = len(model.eigenvalues_)
    held = {
        feature: used["lambda"]
        if chosen is not None
        else Penalty(used["lambda"], used["slope_penalty"])
        for (feature, used), chosen in zip(
            model.smoothing_.items(),
            feature_roughness(model.smoothing, model.features_),
            strict=True,
        )
    }
    refit = clone(model).set_params(
        n_components=min(n_kept + _SPARE_COMPONENTS, model.n_expansion or np.inf),
        smoothing=held,
        n_basis={feature: used["n_basis"] for feature, used in model.smoothing_.items()},
    )
    try:
        try:
            refit.fit(resample)
        except TooManyComponentsError:
            refit.set_params(n_components=n_kept).fit(resample)
    except InputError:
        return None
    order, signs = match(model, refit)
    return (
        refit.mean_,
        refit.eigenfunctions_[order] * signs[:, None, None],
        refit.eigenvalues_[order],
    )
