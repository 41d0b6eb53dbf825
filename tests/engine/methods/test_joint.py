import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import vesselslope as vs
from support import long_table, wavy_table
from vesselslope.simulation._study import draw_trial, run_study, summarise
from vesselslope.smoothing import _factors
from vesselslope.smoothing._banded import band
from vesselslope.smoothing._loadings import Term, precisions, solve_functions


def test_banded_regression_matches_the_dense_kronecker_system():
    rng = np.random.default_rng(0)
    size, n_functions = 9, 3
    prior = (Term(1, rng.random(3), rng.random(8)), Term(4, rng.random(3), rng.random(5)))
    dense = sum(np.kron(p, np.diag(np.eye(3)[f])) for f, p in enumerate(precisions(prior)))
    bands = np.zeros((size, 5, n_functions, n_functions))
    for _ in range(6):
        x, z = np.triu(np.tril(rng.random((size, size)), 4)), rng.normal(size=n_functions)
        dense = dense + np.kron(x.T @ x, np.outer(z, z))
        bands += np.multiply.outer(band(x.T @ x, 5), np.outer(z, z))
    targets = rng.normal(size=(size, n_functions))
    functions, _ = solve_functions(bands, targets, prior)
    np.testing.assert_allclose(functions.ravel(), np.linalg.solve(dense, targets.ravel()))


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_the_rank_is_found_from_the_data(rank):
    rng = np.random.default_rng(rank)
    t, scores = np.linspace(0, 1, 30), rng.normal(size=(80, rank))
    waves = np.pi * np.arange(1, rank + 1)[:, None] * t
    a, b = (scores @ f(waves) + rng.normal(0, 0.2, (80, 30)) for f in (np.sin, np.cos))
    model = vs.DerivativeMFPCA("joint", 1).fit(vs.read_cohort(long_table(t, a=a, b=b)))
    assert model._fitted.choices["factors"] == rank


def test_a_well_seen_feature_informs_a_barely_seen_one():
    rng = np.random.default_rng(0)
    t, scores = np.linspace(0, 1, 40), rng.normal(size=(120, 3))
    waves = np.pi * np.arange(1, 4)[:, None]
    a, b = (scores @ f(waves * t) + rng.normal(0, 0.1, (120, 40)) for f in (np.sin, np.cos))
    b[rng.random(b.shape).argsort(axis=1) >= 3] = np.nan
    cohort, error = vs.read_cohort(long_table(t, a=a, b=b), "common"), {}
    for method in ("joint", "dmfpca"):
        model = vs.DerivativeMFPCA(method, 3).fit(cohort)
        truth = -scores @ (waves * np.sin(waves * model.grid_))
        error[method] = np.mean((model.inverse_transform(model.scores_)[:, 1] - truth) ** 2)
    assert error["joint"] < 0.3 * error["dmfpca"]


def test_focal_drops_are_flattened_no_more_than_by_the_other_methods():
    trial, kept = draw_trial("coronary", 0, 0), {}
    for method in ("joint", "dmfpca", "direct"):
        model = vs.DerivativeMFPCA(method, 0.99).fit(trial.cohort)
        steepest = model.inverse_transform(model.scores_)[:, 1].min(axis=1)
        kept[method] = np.median(steepest / trial.derivatives[:, 1].min(axis=1))
    assert kept["joint"] > min(kept["dmfpca"], kept["direct"]) - 0.01 > 0.9


def test_a_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(_factors, "MOST_ITERATIONS", 2)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model = vs.DerivativeMFPCA("joint", 2).fit(vs.read_cohort(wavy_table(0)))
    assert not model.converged_


def test_a_study_does_not_depend_on_the_workers_or_on_its_other_settings():
    alone = run_study(["few"], ["joint", "direct"], 3, seed=1, n_jobs=1)
    shared = run_study(["steps", "few"], ["joint", "direct"], 3, seed=1, n_jobs=2)
    assert alone.equals(shared[shared.setting == "few"].reset_index(drop=True))
    assert summarise(alone).rmise_percent[0] == pytest.approx(
        alone.rmise_percent[alone.method == "joint"].mean()
    )
