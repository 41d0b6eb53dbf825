"""Vessels whose diameters have noise that runs along them, as edge detection gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vesselslope.data._cohort import Cohort, Observations
from vesselslope.data._types import FloatArray
from vesselslope.simulation._coronary import simulate_vessel
from vesselslope.simulation._trial import GRID, Trial
from vesselslope.terms._quantities import DIAMETER, PATTERNS, POSITION_MM

_NOISE_SD = 0.08


@dataclass(frozen=True)
class Noise:
    """Its correlation at each distance in mm, and the factor by which its size may differ."""

    correlation: Callable[[FloatArray], FloatArray]
    spread: float = 1.0


def _markov(range_mm: float) -> Callable[[FloatArray], FloatArray]:
    return lambda apart: np.exp(-apart / range_mm)


NOISES = {
    "independent": Noise(lambda apart: 1.0 * (apart == 0)),
    "range 0.5 mm": Noise(_markov(0.5)),
    "range 1 mm": Noise(_markov(1)),
    "range 2 mm": Noise(_markov(2)),
    "moving average of 2 mm": Noise(lambda apart: np.maximum(1 - apart / 2, 0)),
    "half independent": Noise(lambda apart: (np.exp(-apart) + (apart == 0)) / 2),
    "levels that differ": Noise(_markov(1), spread=2),
}


def _gentle_lumen(rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """A taper with one bell-shaped stenosis, 5 to 9 mm wide at half its depth."""
    x = GRID * rng.uniform(60, 100)
    bell = np.cosh((x - rng.uniform(0.2, 0.8) * x[-1]) / rng.uniform(3, 5)) ** -2
    return x, rng.uniform(3.2, 4.2) * (1 - 0.4 * GRID) * (1 - rng.uniform(0.35, 0.7) * bell)


def _sample_lumen(rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    vessel = simulate_vessel(str(rng.choice(PATTERNS)), rng)
    return vessel.position_mm, vessel.diameter_mm


LUMENS = {"gentle": _gentle_lumen, "as in the sample": _sample_lumen}


def noisy_trial(
    rng: np.random.Generator, noise: str = "range 1 mm", lumen: str = "gentle", n_vessels: int = 100
) -> Trial:
    """Points are unevenly spaced, about 0.4 mm apart."""
    kind = NOISES[noise]
    positions, values, slopes = [], [], []
    for _ in range(n_vessels):
        fine, diameter = LUMENS[lumen](rng)
        steps = np.cumsum(rng.uniform(0.5, 1.5, round(fine[-1] / 0.4)))
        x = np.r_[0, steps / steps[-1] * fine[-1]]
        root = np.linalg.cholesky(kind.correlation(abs(x[:, None] - x)))
        size = _NOISE_SD * kind.spread ** rng.uniform(-1, 1)
        positions.append(x)
        values.append(np.interp(x, fine, diameter) + size * root @ rng.standard_normal(len(x)))
        slopes.append([np.interp(GRID, fine / fine[-1], np.gradient(diameter, fine / fine[-1]))])
    curve = np.repeat(np.arange(n_vessels), [len(x) for x in positions])
    points = {DIAMETER: Observations(curve, np.concatenate(positions), np.concatenate(values))}
    ids, blank = [f"simulated-{index + 1}" for index in range(n_vessels)], [""] * n_vessels
    cohort = Cohort(ids, [DIAMETER], points, blank, blank, "own", POSITION_MM)
    return Trial(cohort, np.array(slopes), n_components=5)
