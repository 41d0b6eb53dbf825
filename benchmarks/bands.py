"""How often the 95% bands hold the truth, in simulation.

python benchmarks/bands.py [RUNS]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from vesselslope import bootstrap
from vesselslope._parallel import run_all
from vesselslope.simulation._paper import draw_parameters, paper_derivatives
from vesselslope.simulation._study import PAPER_SETTINGS, SETTINGS, draw_trial
from vesselslope.simulation._trial import GRID

N_RESAMPLES = 30


def covered(band, truth):
    return 100 * np.mean((band.lower <= truth) & (truth <= band.upper))


def population():
    """The paper's process: its mean derivative, and three eigenvalues and eigenfunctions."""
    slopes = paper_derivatives(draw_parameters(50_000, np.random.default_rng(0)), GRID)
    root = np.sqrt(np.convolve(np.diff(GRID), [0.5, 0.5]))
    values, vectors = np.linalg.eigh(np.cov((slopes * root).reshape(len(slopes), -1).T))
    return slopes.mean(axis=0), values[:-4:-1], vectors[:, :-4:-1].T.reshape(3, 4, -1) / root


def one_run(setting, run, truth):
    trial = draw_trial(setting, 0, run)
    model = trial.fit("dmfpca")
    row = {
        "setting": setting,
        "own derivative": covered(model.own_derivatives(trial.cohort), trial.derivatives),
    }
    if setting in PAPER_SETTINGS:
        mean, eigenvalues, eigenfunctions = truth
        signs = np.sign(np.sum(model.eigenfunctions_ * eigenfunctions, axis=(1, 2), keepdims=True))
        bands = bootstrap(model, trial.cohort, N_RESAMPLES, seed=run)
        row["mean"] = covered(bands.mean, mean)
        row["eigenfunctions"] = covered(bands.eigenfunctions, signs * eigenfunctions)
        row["eigenvalues"] = covered(bands.eigenvalues, eigenvalues)
    return row


def main(n_runs=30):
    truth = population()
    tasks = [partial(one_run, name, run, truth) for name in SETTINGS for run in range(n_runs)]
    results = pd.DataFrame(run_all(tasks, -1, None)).groupby("setting", sort=False).mean()
    print(results.to_string(float_format="{:.1f}".format, na_rep=""))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
