"""Repeated trials of the methods, in parallel, with results that do not depend on the workers."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from vesselslope.data._parallel import Progress, run_all
from vesselslope.simulation._effects import EFFECTS
from vesselslope.simulation._noisy import noisy_trial
from vesselslope.simulation._paper import paper_trial
from vesselslope.simulation._processes import coronary_trial, moving_step_trial, waves_trial
from vesselslope.simulation._trial import Trial, measure_errors
from vesselslope.terms._names import PAPER_DMKL

SETTINGS: dict[str, Callable[[np.random.Generator], Trial]] = {
    "dense": partial(paper_trial, noise=0.0, points=(101, 101)),
    "noisy": partial(paper_trial, noise=0.5, points=(101, 101)),
    "medium": partial(paper_trial, noise=0.5, points=(50, 60)),
    "sparse": partial(paper_trial, noise=0.5, points=(10, 20)),
    "steps": moving_step_trial,
    "unrelated": partial(waves_trial, related=False, noise=(0.2,) * 3, points=(15, 25)),
    "unequal": partial(waves_trial, related=True, noise=(0.03, 0.3, 0.8), points=(15, 25)),
    "few": partial(waves_trial, related=True, noise=(0.2,) * 3, points=(30, 50), n_curves=12),
    "coronary": coronary_trial,
    "correlated": noisy_trial,
    **{name: effect.draw for name, effect in EFFECTS.items()},
}
# The RMISE in percent that the paper's text gives, or its bound.
REPORTED = {
    "dense": {"dmfpca": 5},
    "noisy": {"dmfpca": 5},
    "medium": {"dmfpca": 10, PAPER_DMKL: 12, "direct": 8},
    "sparse": {"dmfpca": 12, PAPER_DMKL: 15},
}


def draw_trial(setting: str, seed: int, run: int) -> Trial:
    """Each run has a stream of its own, whichever other runs and settings are asked for."""
    return SETTINGS[setting](np.random.default_rng([seed, zlib.crc32(setting.encode()), run]))


def run_study(
    settings: Sequence[str],
    methods: Sequence[str],
    n_runs: int,
    seed: int,
    n_jobs: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each setting, run, method and component."""
    runs = [
        partial(_run, setting, methods, seed, run) for setting in settings for run in range(n_runs)
    ]
    return pd.concat(run_all(runs, n_jobs, progress), ignore_index=True)


def summarise(results: pd.DataFrame) -> pd.DataFrame:
    """Means over runs and components, with the standard error of the mean RMISE."""
    measures = ["rmise_percent", "ise", "re", "converged"]
    runs = results.groupby(["setting", "method", "run"], sort=False)[measures].mean()
    grouped = runs.groupby(["setting", "method"], sort=False)
    summary = grouped.mean()
    summary.insert(1, "rmise_se", grouped["rmise_percent"].sem())
    return summary.reset_index()


def _run(setting: str, methods: Sequence[str], seed: int, run: int) -> pd.DataFrame:
    trial, rows = draw_trial(setting, seed, run), []
    for method in methods:
        model = trial.fit(method)
        errors = measure_errors(trial, model)
        rows += [
            (setting, run + 1, method, k + 1, errors.rmise, ise, re, model.converged_)
            for k, (ise, re) in enumerate(zip(errors.ise, errors.re, strict=True))
        ]
    columns = ["setting", "run", "method", "component", "rmise_percent", "ise", "re", "converged"]
    return pd.DataFrame(rows, columns=columns)
