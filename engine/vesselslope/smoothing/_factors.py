"""All features modelled together, as smooth loadings on shared latent factors.

Curve i of feature p has spline coefficients m_p + Λ_p z_i, with z_i standard normal and shared by
the features, and white noise of variance σ_p². The fit is variational EM with parameter expansion.
It starts with more factors than are needed; allowing for the uncertainty of the loadings makes the
superfluous ones shrink away, which chooses the rank. What the factors leave of each curve gets a
P-spline of its own, so that a narrow lesion in a well-sampled vessel is never flattened.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import isqrt

import numpy as np

from vesselslope.data._types import FloatArray, IntArray
from vesselslope.smoothing._banded import band
from vesselslope.smoothing._basis import derivative_frame
from vesselslope.smoothing._crossproducts import CrossProducts, times_each
from vesselslope.smoothing._loadings import (
    FREEDOM_CHARGE,
    Prior,
    Term,
    precisions,
    solve_functions,
    update_prior,
)
from vesselslope.smoothing._psplines import CurveFits
from vesselslope.smoothing._reml import Penalty, choose_penalty, firmest_penalty, penalised_misfit
from vesselslope.smoothing._shapes import with_shapes

MOST_ITERATIONS = 300
# The fit has converged when an iteration moves no feature's slopes by this share of their variance.
_TOLERANCE = 5e-5
# A factor's strength is its sum of squares over one curve's points, in units of the noise variance.
# Noise alone gives a strength of about √(2/N), and a factor is dropped below this many times that.
_LEAST_STRENGTH = 3.0
_LEAST_INITIAL_STRENGTH = 0.05
# More would only repeat, slowly, what the leftover P-splines do.
_MOST_FACTORS = 16
# Turning the factors to their principal axes speeds EM greatly, but can make two factors of like
# strength trade places for ever. So it stops after this many iterations.
_ROTATIONS = 60
_CURVES_PER_BLOCK = 256


@dataclass(frozen=True, eq=False)
class FeatureLoadings:
    """One feature's part of the model, for R factors.

    Attributes
    ----------
    functions : (B, 1 + R)
        The mean, then the loadings.
    variance_bands : (B, W, 1 + R)
        The bands of each function's variance, in units of the noise variance.
    """

    functions: FloatArray
    variance_bands: FloatArray
    noise_variance: float


@dataclass(frozen=True, eq=False)
class FactorFit:
    """Each feature's loadings, the prior of what they leave, (N, B) its curves and its noise."""

    features: list[FeatureLoadings]
    leftover_precisions: list[FloatArray]
    coefficients: list[FloatArray]
    noise_variances: list[float]
    n_iterations: int
    converged: bool


@dataclass(frozen=True, eq=False)
class _Moments:
    """(N, 1 + R) E[z] behind a leading one, and the sums of E[z z'] that the M-step needs."""

    scores: FloatArray
    second: FloatArray
    normal_bands: list[FloatArray]


def shared_parts(
    features: Sequence[FeatureLoadings], data: Sequence[CrossProducts]
) -> list[FloatArray]:
    """For each feature, (N, B) m + Λz at the scores expected given every feature's points."""
    scores = _expectation(features, data, with_sums=False).scores
    return [scores @ feature.functions.T for feature in features]


def draw_curves(
    fit: FactorFit, separate: Sequence[CurveFits], n_draws: int, rng: np.random.Generator
) -> list[FloatArray]:
    """For each feature, (draws, N, B) curves that could be the true ones, given their points.

    Unlike predictions, which are shrunk, these vary as much as true curves do.
    """
    data = [fits.residuals.minus(-fits.mean) for fits in separate]
    forms = [_quadratic_form(feature) for feature in fit.features]
    gram = _factor_grams([one.gram_bands for one in data], forms)[:, 1:, 1:]
    roots = np.linalg.cholesky(np.linalg.inv(gram + np.eye(gram.shape[1])))
    scores = times_each(np.asarray(roots, float), rng.standard_normal((n_draws, *gram.shape[:2])))
    drawn = []
    for index, (one, feature) in enumerate(zip(data, fit.features, strict=True)):
        shared = scores @ feature.functions[:, 1:].T
        shares = np.array([one.gram_times(draw) for draw in shared])
        noise = np.sqrt(fit.noise_variances[index]) * rng.standard_normal(shared.shape)
        # The leftover takes back what the points rule out, and has an error of its own.
        for block, _, root in one.inverse_roots(fit.leftover_precisions[index]):
            shared[:, block] += times_each(
                root, noise[:, block] - times_each(root.mT, shares[:, block])
            )
        drawn.append(fit.coefficients[index] + shared)
    return drawn


def fit_factors(separate: Sequence[CurveFits], charge: float = FREEDOM_CHARGE) -> FactorFit:
    """Start from each feature's separately smoothed curves."""
    data = [fits.residuals.minus(-fits.mean) for fits in separate]
    rows = max((one.pilot_rows() for one in data), key=len)
    pilots = [replace(fits, departures=fits.departures[rows]) for fits in separate]
    features, n_iterations, converged = _iterate([one.take(rows) for one in data], pilots, charge)
    priors, coefficients, noises = [], [], []
    for one, fits, shared in zip(data, separate, shared_parts(features, data), strict=True):
        leftover = one.minus(shared)
        penalty = (
            fits.penalty if fits.is_fixed else _leftover_penalty(leftover.take(rows), fits.penalty)
        )
        priors.append(with_shapes(penalty.precision(one.basis), fits.shapes))
        departures = leftover.solve(priors[-1])
        coefficients.append(shared + departures)
        noises.append(leftover.noise_variance(penalised_misfit(leftover, departures)))
    return FactorFit(features, priors, coefficients, noises, n_iterations, converged)


def _leftover_penalty(leftover: CrossProducts, separate: Penalty) -> Penalty:
    """REML's choice, short of the penalty that would pass under 1% of the slowest wave.

    That changes no curve visibly, and lets K exceed the number of factors.
    """
    chosen, most = choose_penalty(leftover, separate, step=-3.0)[0], firmest_penalty(leftover)
    return Penalty(min(chosen.roughness, most), min(chosen.slope, most))


def _iterate(
    data: Sequence[CrossProducts], separate: Sequence[CurveFits], charge: float
) -> tuple[list[FeatureLoadings], int, bool]:
    first_guess = [fits.mean + fits.departures for fits in separate]
    features, priors = _initial(data, separate)
    priors = [tuple(replace(term, charge=charge) for term in prior) for prior in priors]
    # With many factors and few points, wavy loadings can pass through every point of every curve,
    # and invent whatever lies between. So the factors may not claim to fit more closely than this.
    least_noises = [fits.spacing_variance for fits in separate]
    to_slopes = [derivative_frame(one.basis, 1).from_coefficients for one in data]
    slopes = [guess @ frame for guess, frame in zip(first_guess, to_slopes, strict=True)]
    spreads = [np.sum((one - one.mean(axis=0)) ** 2) for one in slopes]
    for iteration in range(1, MOST_ITERATIONS + 1):
        moments = _expectation(features, data, with_sums=True)
        previous = slopes
        slopes = [
            moments.scores @ (feature.functions.T @ frame)
            for feature, frame in zip(features, to_slopes, strict=True)
        ]
        moved = [np.sum((new - old) ** 2) for new, old in zip(slopes, previous, strict=True)]
        if iteration > 3 and np.all(np.array(moved) <= _TOLERANCE * np.array(spreads)):
            return features, iteration, True
        moments, kept = _standardised(moments, features, data, iteration <= _ROTATIONS)
        for index, (one, least) in enumerate(zip(data, least_noises, strict=True)):
            prior = tuple(replace(term, scales=term.scales[kept]) for term in priors[index])
            features[index], priors[index] = _maximisation(one, moments, index, prior, least)
    return features, MOST_ITERATIONS, False


def _initial(
    data: Sequence[CrossProducts], separate: Sequence[CurveFits]
) -> tuple[list[FeatureLoadings], list[Prior]]:
    """Principal components of the separate fits, with every feature measured against its noise."""
    n_curves = data[0].n_curves
    whitened = []
    for one, fits in zip(data, separate, strict=True):
        weights, axes = np.linalg.eigh(one.pooled_gram / (n_curves * fits.noise_variance))
        centred = fits.departures - fits.departures.mean(axis=0)
        whitened.append(centred @ (axes * np.sqrt(np.maximum(weights, 0))))
    left, singular, _ = np.linalg.svd(np.hstack(whitened), full_matrices=False)
    strong = np.sum(singular**2 / n_curves > _LEAST_INITIAL_STRENGTH)
    rank = int(np.clip(strong, 1, min(_MOST_FACTORS, n_curves - 1)))
    scores = np.column_stack([np.ones(n_curves), left[:, :rank] * np.sqrt(n_curves)])

    features, priors = [], []
    for one, fits in zip(data, separate, strict=True):
        functions, noise = (fits.mean + fits.departures).T @ scores / n_curves, fits.noise_variance
        size, width = one.gram_bands.shape[1:]
        features.append(FeatureLoadings(functions, np.zeros((size, width, 1 + rank)), noise))
        steps = np.mean(np.diff(functions, axis=0) ** 2, axis=0) + noise / one.n_points
        roughness = np.full(1 + rank, fits.penalty.roughness)
        if len(fits.shapes):
            # The penalty then says nothing of how rough the loadings are.
            bends = np.mean(np.diff(functions, 4, axis=0) ** 2, axis=0) + noise / one.n_points
            roughness = np.minimum(roughness, noise / bends)
        prior = [
            Term(1, 0.1 * noise / steps, np.ones(size - 1)),
            Term(4, roughness, np.ones(size - 4)),
        ]
        if fits.is_fixed:
            # A user's λ is for one curve, and a loading is fitted to all of them.
            prior.append(Term(3, n_curves * roughness, np.ones(size - 3), is_fixed=True))
        priors.append(tuple(prior))
    return features, priors


def _expectation(
    features: Sequence[FeatureLoadings], data: Sequence[CrossProducts], with_sums: bool
) -> _Moments:
    n_curves, n_functions = data[0].n_curves, features[0].functions.shape[1]
    forms = [_quadratic_form(feature) for feature in features]
    scores = np.ones((n_curves, n_functions))
    second = np.zeros((n_functions, n_functions))
    sums = [np.zeros_like(form) for form in forms]
    for start in range(0, n_curves, _CURVES_PER_BLOCK):
        block = slice(start, start + _CURVES_PER_BLOCK)
        bands = [one.gram_bands[block].reshape(len(scores[block]), -1) for one in data]
        gram = _factor_grams(bands, forms)
        evidence = sum(
            one.projections[block] @ feature.functions[:, 1:] / feature.noise_variance
            for one, feature in zip(data, features, strict=True)
        )
        variances = np.asarray(np.linalg.inv(gram[:, 1:, 1:] + np.eye(n_functions - 1)), float)
        scores[block, 1:] = times_each(variances, evidence - gram[:, 1:, 0])
        if with_sums:
            products = scores[block, :, None] * scores[block, None, :]
            products[:, 1:, 1:] += variances
            second += products.sum(axis=0)
            for curves, total in zip(bands, sums, strict=True):
                total += curves.T @ products.reshape(len(products), -1)
    shaped = [
        total.reshape(*one.gram_bands.shape[1:], n_functions, n_functions)
        for one, total in zip(data, sums, strict=True)
    ]
    return _Moments(scores, second / n_curves, shaped)


def _factor_grams(bands: Sequence[FloatArray], forms: Sequence[FloatArray]) -> FloatArray:
    """(N, F, F) each curve's Λ'X'XΛ / σ², summed over the features."""
    flat = sum(one.reshape(len(one), -1) @ form for one, form in zip(bands, forms, strict=True))
    n_functions = isqrt(forms[0].shape[1])
    return np.reshape(flat, (-1, n_functions, n_functions))


def _quadratic_form(feature: FeatureLoadings) -> FloatArray:
    """(B W, F F) takes a curve's bands of X'X to the expected Λ'X'XΛ / σ², mean included."""
    functions = feature.functions / np.sqrt(feature.noise_variance)
    size, width, n_functions = feature.variance_bands.shape
    form = np.zeros((size, width, n_functions, n_functions))
    for lag in range(width):
        form[: size - lag, lag] = functions[lag:, :, None] * functions[: size - lag, None, :]
    own = np.arange(n_functions)
    form[:, :, own, own] += feature.variance_bands
    form[:, 1:] += form[:, 1:].mT  # each band below the diagonal stands for its mirror image too
    return form.reshape(size * width, -1)


def _standardised(
    moments: _Moments,
    features: Sequence[FeatureLoadings],
    data: Sequence[CrossProducts],
    rotate: bool,
) -> tuple[_Moments, IntArray]:
    """Parameter expansion: centre and whiten the scores, and drop the spent ones."""
    mean, n_curves = moments.second[0, 1:], len(moments.scores)
    variances, axes = np.linalg.eigh(moments.second[1:, 1:] - np.outer(mean, mean))
    root = axes * np.sqrt(variances) @ axes.T
    strength = np.zeros_like(root)
    for feature, one in zip(features, data, strict=True):
        loadings = feature.functions[:, 1:] @ root
        strength += loadings.T @ one.pooled_gram @ loadings / (feature.noise_variance * n_curves)
    axes = np.linalg.eigh(strength)[1][:, ::-1] if rotate else np.eye(len(mean))
    strengths = np.diagonal(axes.T @ strength @ axes)
    kept = np.flatnonzero(
        strengths >= min(_LEAST_STRENGTH * np.sqrt(2 / n_curves), strengths.max())
    )
    whiten = np.linalg.solve(root, axes[:, kept])
    change = np.block([[np.ones((1, 1)), -mean[None] @ whiten], [np.zeros((len(mean), 1)), whiten]])
    standardised = _Moments(
        moments.scores @ change,
        np.eye(1 + len(kept)),
        [change.T @ bands @ change for bands in moments.normal_bands],
    )
    return standardised, np.r_[0, 1 + kept]


def _maximisation(
    data: CrossProducts, moments: _Moments, index: int, prior: Prior, least_noise: float
) -> tuple[FeatureLoadings, Prior]:
    targets = data.projections.T @ moments.scores
    functions, variances = solve_functions(moments.normal_bands[index], targets, prior)
    precision = precisions(prior)
    penalty = np.einsum("bf,fbc,cf->", functions, precision, functions, optimize=True)
    errors = data.sum_of_squares - np.vdot(functions, targets) - penalty
    freedom = functions.size - np.vdot(precision, variances)
    noise = float(max(errors, 1e-11 * data.sum_of_squares) / max(data.n_points - freedom, 1))
    noise, width = max(noise, least_noise), data.gram_bands.shape[2]
    bands = np.moveaxis(band(variances, width), 0, -1)
    return FeatureLoadings(functions, bands, noise), update_prior(
        prior, functions, variances, noise
    )
