"""How noisy a coarse vessel profile can be, so that its lesions are not smoothed away as noise.

REML takes whatever only one or two points show for noise. Nothing in the numbers tells such a
lesion from a faulty point, so the bound is for lumens and pressure ratios alone, where a lesion is
the likelier. On other curves it would follow outliers, and noise that grows along the curve.
"""

from dataclasses import replace

import numpy as np

from vesselslope.smoothing._adaptive import own_basis
from vesselslope.smoothing._noise import chord_misses
from vesselslope.smoothing._points import UnitPoints
from vesselslope.smoothing._psplines import CurveFits
from vesselslope.terms._indices import index_spelled
from vesselslope.terms._quantities import PRESSURE_RATIOS, describe

_FEWEST_MISSES, _N_STRETCHES = 30, 4
_MAD_TO_SD = 1.4826
# The log of a robust SD from n misses has a standard error of about 1.25 / √n. The least of
# several is taken, so each is raised by well over twice that.
_SAMPLING_ALLOWANCE = 3.2
# A diameter is taken to be measured to this share of itself, or better: 0.12 mm in 3 mm.
_LUMEN_PRECISION = 0.04
# A bound is applied only if REML's variance is this many times as large.
_CLEAR_EXCESS = 1.2
# As a share of REML's variance. Less would change no fit, and only strain the arithmetic.
_LEAST_BOUND = 1e-4


def noise_bound(
    feature: str, unit: UnitPoints, fits: CurveFits, noise_range: float
) -> float | None:
    """The most that the noise's variance can be, if the fits clearly put it higher."""
    is_lumen = describe(feature).label.casefold() in ("diameter", "radius")
    if fits.is_fixed or not (is_lumen or feature in PRESSURE_RATIOS or index_spelled(feature)):
        return None
    data = fits.residuals
    if data.n_points >= data.n_curves * own_basis(data.basis).size:
        return None  # the points in excess of the coefficients show the noise by themselves
    pilot = unit.take(data.pilot_rows())
    values = pilot.points.value
    sd = _quietest_scatter(pilot, fits, noise_range)
    if is_lumen and np.diff(pilot.usual_curve().position)[0] > values.mean():
        # With points further apart than it is wide, the lumen's own texture is just like noise.
        sd = min(sd, _LUMEN_PRECISION * values.mean())
    # Rounded values often lie exactly on their chord, and still have the error of rounding.
    rounding = np.diff(np.unique(values)).min(initial=np.inf) ** 2 / 12
    bound = float(max(sd**2, rounding, _LEAST_BOUND * fits.noise_variance))
    return bound if fits.noise_variance > _CLEAR_EXCESS * bound else None


def _quietest_scatter(unit: UnitPoints, fits: CurveFits, noise_range: float) -> float:
    """An upper limit for the noise's SD, from the median chord miss in the quietest stretch.

    Noise adds to the misses in every stretch, but a lesion only in its own.
    """
    points, basis = unit.points, fits.residuals.basis
    inner = np.flatnonzero(points.curve[:-2] == points.curve[2:]) + 1
    if len(inner) < _FEWEST_MISSES:
        return np.inf
    departures = replace(points, value=points.value - basis.spline(fits.mean, points.position))
    memory = unit.memory(basis, noise_range) if noise_range else None
    # Curves that follow the mean are straighter without it, and others with it.
    misses = np.abs([chord_misses(version, 1, memory) for version in (points, departures)])
    # Curves that share a position are in one stretch, whatever their order.
    edges = np.quantile(points.position[inner], np.arange(1, _N_STRETCHES) / _N_STRETCHES)
    stretch = np.searchsorted(edges, points.position[inner])
    samples = [*misses, *(row[stretch == k] for row in misses for k in range(_N_STRETCHES))]
    return min(
        float(_MAD_TO_SD * np.median(sample) * np.exp(_SAMPLING_ALLOWANCE / np.sqrt(len(sample))))
        for sample in samples
        if len(sample) >= _FEWEST_MISSES
    )
