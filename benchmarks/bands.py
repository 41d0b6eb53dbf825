"""How often the 95% bands hold the truth, in simulation.

python benchmarks/bands.py [RUNS]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from vesselslope import bootstrap
from vesselslope.data._parallel import run_all
from vesselslope.model._estimator import Band
from vesselslope.simulation._paper import draw_parameters, paper_derivatives
from vesselslope.simulation._study import SETTINGS, draw_trial
from vesselslope.simulation._trial import GRID
from vesselslope.terms._names import PAPER_PROCESSES

N_RESAMPLES, OTHER_RUNS = 30, 20


def judged(name, band, truth):
    """The share of points inside the band, and its width as a share of the truth's size."""
    inside = (band.lower <= truth) & (truth <= band.upper)
    width = np.mean(band.upper - band.lower) / np.sqrt(np.mean(truth**2))
    return {name: 100 * inside.mean(), f"{name} width": width}


def population():
    """The paper's process: its mean derivative, and three eigenvalues and eigenfunctions."""
    slopes = paper_derivatives(draw_parameters(50_000, np.random.default_rng(0)), GRID)
    root = np.sqrt(np.convolve(np.diff(GRID), [0.5, 0.5]))
    values, vectors = np.linalg.eigh(np.cov((slopes * root).reshape(len(slopes), -1).T))
    return slopes.mean(axis=0), values[:-4:-1], vectors[:, :-4:-1].T.reshape(3, 4, -1) / root


def one_run(setting, run, truth):
    trial = draw_trial(setting, 0, run)
    model = trial.fit("dmfpca")
    row = {"setting": setting} | judged(
        "own", model.own_derivatives(trial.cohort), trial.derivatives
    )
    if setting in PAPER_PROCESSES:
        mean, eigenvalues, eigenfunctions = truth
        signs = np.sign(np.sum(model.eigenfunctions_ * eigenfunctions, axis=(1, 2), keepdims=True))
        bands = bootstrap(model, trial.cohort, N_RESAMPLES, seed=run)
        row |= judged("mean", bands.mean, mean)
        row |= judged("eigenfunctions", bands.eigenfunctions, signs * eigenfunctions)
        relative = Band(*(one / eigenvalues for one in bands.eigenvalues))
        row |= judged("eigenvalues", relative, np.ones(3))
        row["estimate / true"] = relative.estimate.mean()
        row["corrected / true"] = np.mean(bands.corrected_eigenvalues / eigenvalues)
    return row


def main(n_runs=100):
    truth = population()
    tasks = [
        partial(one_run, name, run, truth)
        for name in SETTINGS
        for run in range(n_runs if name in PAPER_PROCESSES else min(n_runs, OTHER_RUNS))
    ]
    results = pd.DataFrame(run_all(tasks, -1, None)).groupby("setting", sort=False).mean()
    print(results.T.to_string(float_format="{:.2f}".format, na_rep=""))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
