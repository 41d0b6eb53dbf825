"""The four-feature process from the simulation section of Zhu et al."""

import numpy as np

from vesselslope.data._types import FloatArray
from vesselslope.simulation._trial import GRID, Trial, gridded_cohort, thin

_MEAN = (0.0, 0.5, 3.75)
_COVARIANCE = ((1.0, 0.11, 0.56), (0.11, 0.02, 0.08), (0.56, 0.08, 0.49))
# The first feature has a pole where b ≤ 0, and one near miss would dominate a whole study.
_LEAST_B = 0.1


def paper_trial(
    rng: np.random.Generator, noise: float, points: tuple[int, int], n_curves: int = 100
) -> Trial:
    parameters = draw_parameters(n_curves, rng)
    position = np.linspace(0, 1, 101)
    values = paper_curves(parameters, position)
    values += rng.normal(0, noise, values.shape)
    cohort = gridded_cohort(position, values, thin(values.shape, points, rng))
    return Trial(cohort, paper_derivatives(parameters, GRID))


def draw_parameters(n_curves: int, rng: np.random.Generator) -> FloatArray:
    """(N, 3) each curve's a, b and c."""
    parameters = np.zeros((n_curves, 3))
    while (redraw := parameters[:, 1] < _LEAST_B).any():
        parameters[redraw] = rng.multivariate_normal(
            _MEAN, _COVARIANCE, redraw.sum(), method="cholesky"
        )
    return parameters


def paper_curves(parameters: FloatArray, t: FloatArray) -> FloatArray:
    """(N, 4, G) the curves."""
    a, b, c = parameters.T[:, :, None]
    features = [
        a + 5 / (c * t + 10 * b * np.exp(-16 * t)),
        a + c * np.sin(np.pi * (b + t)) ** 3,
        a - np.cos(c * t / 4 * (2 * t - np.pi)) + 6 * np.exp(-16 * b * t**2),
        a + 2 * c * np.exp(-14 * t) + 2 * np.exp(2 * (t - b)),
    ]
    return np.stack(features, axis=1)


def paper_derivatives(parameters: FloatArray, t: FloatArray) -> FloatArray:
    """(N, 4, G) their first derivatives."""
    _, b, c = parameters.T[:, :, None]
    features = [
        (32 * b * np.exp(-16 * t) - c / 5) / (c * t / 5 + 2 * b * np.exp(-16 * t)) ** 2,
        3 * c * np.pi * np.cos(np.pi * (b + t)) * np.sin(np.pi * (b + t)) ** 2,
        c * (t - np.pi / 4) * np.sin(c * t / 4 * (2 * t - np.pi))
        - 192 * b * t * np.exp(-16 * b * t**2),
        -28 * c * np.exp(-14 * t) + 4 * np.exp(2 * (t - b)),
    ]
    return np.stack(features, axis=1)
