"""Choose a method and K without knowing the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.stats import chi2
from sklearn.base import clone

from vesselslope.alignment._warps import NODES
from vesselslope.data._cohort import Cohort, Domain, Observations
from vesselslope.data._parallel import one_thread
from vesselslope.data._types import BoolArray, FloatArray
from vesselslope.decomposition._steps import leading_eigenpairs
from vesselslope.model._estimator import DerivativeMFPCA, fit_at_most
from vesselslope.smoothing._basis import derivative_frame
from vesselslope.terms._errors import InputError, quote

_HELD_OUT_SHARE = 0.2
_FEWEST_FOR_COVARIANCE = 20
# The share of the slopes' variance that a curve's own points must leave open for help to matter.
_NOTABLE_DOUBT = 0.1
_COMPONENTS_COMPARED = 3


@one_thread()
def held_out_errors(model: DerivativeMFPCA, cohort: Cohort, most: int, seed: int = 0) -> FloatArray:
    """(K + 1, P) root mean squared error on points hidden from a refit, for 0 to K components.

    Each refitted derivative is integrated back to a curve, with the constants of integration taken
    from the curve's remaining points. K is `most`, or fewer if the data hold fewer.
    """
    rng = np.random.default_rng(seed)
    hidden = {
        feature: _choose_hidden(points, len(cohort), model.order + 2, rng)
        for feature, points in cohort.observations.items()
    }
    for feature, chosen in hidden.items():
        if not chosen.any():
            raise InputError(f"{cohort.origin}: {quote(feature)} has too few points to hide any.")
    shown = {name: points.where(~hidden[name]) for name, points in cohort.observations.items()}
    training = replace(cohort, observations=shown)
    n_kept = min(most, model.n_expansion or most)
    refit = fit_at_most(clone(model).set_params(n_components=n_kept), training)
    fitted, n_kept = refit._fitted, len(refit.eigenvalues_)
    warps, errors = fitted.scorer.warps(training), np.empty((n_kept + 1, len(cohort.features)))
    lanes = 2 * np.arange(len(cohort))[:, None]  # keep the curves apart in one long axis
    for k in range(n_kept + 1):
        curves = fitted.refits(refit.scores_ * (np.arange(n_kept) < k), warps, NODES)
        for _ in range(model.order):
            curves = cumulative_trapezoid(curves, NODES, initial=0)
        for index, feature in enumerate(cohort.features):
            points = Domain.of(cohort).to_unit(cohort, feature)
            places = points.position + 2 * points.curve
            left = points.value - np.interp(
                places, (NODES + lanes).ravel(), curves[:, index].ravel()
            )
            missed = _less_constants(points, left, ~hidden[feature], model.order)[hidden[feature]]
            errors[k, index] = np.sqrt(np.mean(missed**2))
    return errors


def _choose_hidden(
    points: Observations, n_curves: int, fewest_kept: int, rng: np.random.Generator
) -> BoolArray:
    """A random share of the inner points. The ends stay, so the domain does not move."""
    counts = points.counts(n_curves)
    rank = points.ranks()
    hidden = (rank > 0) & (rank < counts[points.curve] - 1)
    hidden &= rng.random(len(rank)) < _HELD_OUT_SHARE
    kept = np.bincount(points.curve[~hidden], minlength=n_curves)
    chosen: BoolArray = hidden & (kept >= fewest_kept)[points.curve]
    return chosen


def _less_constants(
    points: Observations, left: FloatArray, shown: BoolArray, order: int
) -> FloatArray:
    """Take off each curve's least-squares constant (order 1) or line (order 2), as shown."""

    def total(values: FloatArray | float) -> FloatArray:
        return np.asarray(np.bincount(points.curve, shown * values), float)[points.curve]

    if order >= 1:
        left = left - total(left) / total(1.0)
    if order == 2:
        offset = points.position - total(points.position) / total(1.0)
        left = left - offset * total(offset * left) / np.maximum(total(offset**2), 1e-12)
    return left


@dataclass(frozen=True)
class Recommendation:
    method: str
    reason: str


@one_thread()
def recommend(model: DerivativeMFPCA, cohort: Cohort) -> Recommendation:
    """Joint modelling pays where noise leaves the slopes open, and the features are related."""
    noun = cohort.noun
    if len(cohort) < _FEWEST_FOR_COVARIANCE:
        reason = f"{len(cohort)} {noun}s are too few for joint modelling to help"
        return Recommendation("dmfpca", reason)
    doubts, leading, features = [], [], model._problem(cohort, 1).features
    for feature in features:
        frame, covariance = derivative_frame(feature.basis, 1).from_coefficients, feature.covariance
        slopes = frame.T @ covariance.matrix @ frame
        doubts.append(np.trace(frame.T @ covariance.error_matrix @ frame) / np.trace(slopes))
        axes = leading_eigenpairs(slopes)[1][:, :_COMPONENTS_COMPARED]
        leading.append(covariance.departures @ frame @ axes)
    doubt = f"the points leave up to {max(doubts):.0%} of the variation in slope uncertain"
    if max(doubts) < _NOTABLE_DOUBT:
        reason = f"each {noun}'s own points pin its slopes down well, so the methods will agree"
        return Recommendation("dmfpca", reason)
    if all(one.curves.spacing_variance > one.curves.noise_variance for one in features):
        reason = f"{doubt}, and joint modelling makes up for noise, not for points so far apart"
        return Recommendation("dmfpca", reason)
    if _are_related(leading):
        return Recommendation("joint", f"{doubt}, and the features are related enough to help")
    return Recommendation("dmfpca", f"{doubt}, but there is no related feature to help")


def _are_related(scores: Sequence[FloatArray]) -> bool:
    """Whether some pair of features has canonical correlations both large and beyond chance."""
    bases = [np.linalg.qr(one - one.mean(axis=0))[0] for one in scores]
    for index, first in enumerate(bases):
        for second in bases[:index]:
            shared = np.sum((first.T @ second) ** 2)  # Pillai's trace
            chance = chi2.isf(0.01 / len(bases) ** 2, first.shape[1] * second.shape[1]) / len(first)
            if shared > max(chance, 0.25):
                return True
    return False
