"""Shapes that many curves share, but that a P-spline would smooth away as noise.

A penalty treats every position alike. A jump between two visits, or a sharp dip in a few curves,
then looks to it like noise. Noise does not repeat from curve to curve, so such a shape stands out
in the covariance of the residuals, and is added to the prior with the variance that it shows there.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

from vesselslope.data._types import FloatArray
from vesselslope.smoothing._crossproducts import CrossProducts
from vesselslope.smoothing._reml import penalised_misfit, shared_function

_MOST_SHAPES = 3
# Keeping a shape whole lets in noise of variance 1. That pays if the P-spline loses this much,
# or if it has been inflating the noise's variance by this factor.
_LEAST_LOST, _NOISE_RATIO = 2.0, 1.5
# A shape's scores are hardly shrunk, or a difference between groups would be shrunk with them.
SHAPE_LATITUDE = 3.0
# Noise alone lowers the deviance by about 2 for each way in which the points could vary.
_CLEAR_GAIN_PER_WAY, _CLEAR_GAIN = 4.0, 10.0
_ROUNDS = 3
_LEAST_VISIBLE, _VISIBLE_PILOT_SHARE = 0.35, 0.15


def find_shapes(
    residuals: CrossProducts, precision: FloatArray, information: FloatArray
) -> FloatArray:
    """(R, B) the shapes, each scaled so that its score has the noise's variance.

    `information` is (B, B) X' inv(V) X summed over the curves, with V the covariance of a curve's
    points under the P-spline's `precision`.
    """
    shapes = np.empty((0, len(precision)))
    # Some way to vary must be left over, to show the noise.
    while len(shapes) < min(_MOST_SHAPES, round(residuals.n_points / residuals.n_curves) - 2):
        found = _next_shape(residuals, with_shapes(precision, shapes), information)
        if found is None:
            break
        shape, noise_ratio, information = found
        shapes = np.vstack([shapes * np.sqrt(noise_ratio), shape])
    return shapes


def with_shapes(precision: FloatArray, shapes: FloatArray) -> FloatArray:
    """The precision of a P-spline's departure plus the shapes, by Woodbury's identity."""
    if not len(shapes):
        return precision
    pulled = shapes @ precision
    eased = precision - pulled.T @ np.linalg.solve(np.eye(len(shapes)) + pulled @ shapes.T, pulled)
    return np.asarray((eased + eased.T) / 2, float)


def _next_shape(
    residuals: CrossProducts, precision: FloatArray, information: FloatArray
) -> tuple[FloatArray, float, FloatArray] | None:
    """The shape, by what factor it lowers the noise's variance, and the information left."""
    basis, n_curves, gram = residuals.basis, residuals.n_curves, residuals.pooled_gram
    departures = residuals.solve(precision)
    left = residuals.projections - residuals.gram_times(departures)
    misfit, freedom = penalised_misfit(residuals, departures), residuals.n_points - n_curves
    tension, scale = basis.tension(), np.trace(gram) / basis.size
    visible = _visible_space(residuals)
    if not visible.shape[1]:
        return None

    def restricted(matrix: FloatArray) -> FloatArray:
        return visible.T @ matrix @ visible

    spreads, axes = eigh(
        restricted(left.T @ left), restricted(information + 0.01 * scale * tension)
    )
    axes = visible @ axes
    n_ways = float(np.vdot(axes, information @ axes))
    excess = np.maximum(spreads * freedom / misfit - 1, 0)
    excess *= spreads * freedom / misfit > (1 + np.sqrt(n_ways / n_curves)) ** 2
    lost = _lost(axes * np.sqrt(n_curves * excess), gram / n_curves, precision)
    if lost.max() < _LEAST_LOST / 4:
        return None
    shape = axes[:, lost.argmax()]

    # From that start, alternate between the curves' scores and a smooth shape, as EM would.
    each = np.concatenate(
        [
            grams - grams @ roots @ (grams @ roots).mT
            for _, grams, roots in residuals.inverse_roots(precision)
        ]
    )
    for round_ in range(_ROUNDS + 1):
        shape, gain, noise = _scaled(shape, left, each, misfit, freedom)
        pulled = each @ shape
        variances = 1 / (1 + pulled @ shape)
        scores = variances * (left @ shape)
        if round_ < _ROUNDS and gain > _CLEAR_GAIN:
            weighted = np.tensordot(scores**2 + noise * variances, each, axes=1)
            target = scores @ left @ visible
            shape = visible @ shared_function(
                restricted(tension), 0, restricted(weighted), target, misfit, freedom
            )
    noise_ratio = misfit / freedom / noise
    matters = _lost(shape, gram / n_curves, precision) >= _LEAST_LOST or noise_ratio >= _NOISE_RATIO
    if not matters or gain < _CLEAR_GAIN + _CLEAR_GAIN_PER_WAY * n_ways:
        return None
    return shape, noise_ratio, information - pulled.T * variances @ pulled


def _visible_space(data: CrossProducts) -> FloatArray:
    """(B, V) the shapes that a curve's own points show, the level aside.

    These keep much of their slope, on average, when joined up from one curve's points. Any finer
    shape could fit a few curves' lesions, or small differences in position, by swinging in between.
    """
    few, tension = data.take(data.pilot_rows(_VISIBLE_PILOT_SHARE)), data.basis.tension()
    # Under so light a penalty εT, a fit joins the points, and turns c into c - inv(X'X + εT) εT c.
    lightness = 1e-3 * np.trace(few.pooled_gram) / few.n_points
    inverses = sum(
        np.sum(roots @ roots.mT, axis=0) for _, _, roots in few.inverse_roots(lightness * tension)
    )
    kept = tension - lightness * tension @ inverses @ tension / few.n_curves
    shares, axes = eigh(kept, tension + 1 / data.basis.size)
    return np.asarray(axes[:, shares > _LEAST_VISIBLE], float)


def _scaled(
    shape: FloatArray, left: FloatArray, each: FloatArray, misfit: float, freedom: int
) -> tuple[FloatArray, float, float]:
    """The shape at its likeliest size, what that takes off the deviance, and the noise then."""
    seen = np.maximum(each @ shape @ shape, 0)
    unit = max(float(seen.mean()), 1e-300)
    seen, squares = seen / unit, (left @ shape) ** 2 / unit

    def remaining(log: float) -> float:
        return max(misfit - float(np.sum(squares / (np.exp(-log) + seen))), 1e-8 * misfit)

    def deviance(log: float) -> float:
        return float(freedom * np.log(remaining(log) / misfit) + np.log1p(np.exp(log) * seen).sum())

    best = minimize_scalar(deviance, bounds=(-5.0, 14.0), options={"xatol": 0.02})
    noise = remaining(best.x) / freedom
    # A shape that rests mostly on one curve is that curve's outlier, so the others must give half.
    of_others = -float(best.fun) - np.max(squares / (np.exp(-best.x) + seen)) / noise
    gain = min(-float(best.fun), 2 * of_others)
    return shape * np.sqrt(np.exp(best.x) / unit), float(gain), noise


def _lost(shapes: FloatArray, gram: FloatArray, precision: FloatArray) -> FloatArray:
    """For (B, ...) shapes, the sum of squares that a curve's P-spline leaves in its residuals."""
    missed = np.linalg.solve(gram + precision, precision @ shapes)
    return np.asarray(np.sum(missed * (gram @ missed), axis=0), float)
