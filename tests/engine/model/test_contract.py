"""What every method promises."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import simpson
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import vesselslope as vs
from support import long_table, wavy_table
from vesselslope.methods._registry import METHODS
from vesselslope.smoothing import _crossproducts, _smoothed_cohort

pytestmark = pytest.mark.parametrize("method", METHODS)


def fit(table, method, n_components=3, domain="common", **settings):
    return vs.DerivativeMFPCA(method, n_components, **settings).fit(vs.read_cohort(table, domain))


@pytest.mark.parametrize("seed", range(6))
def test_decomposition_properties(method, seed):
    rng = np.random.default_rng(seed)
    table = wavy_table(seed, rng.integers(12, 50), rng.integers(8, 60), rng.uniform(0.01, 0.1))
    cohort = vs.read_cohort(table, ("own", "common")[seed % 2])
    weights = ["balanced", "none", {"a": 3.0, "b": 0.02}][seed // 2]
    model = vs.DerivativeMFPCA(method, 3, seed % 3, weights, n_grid=2001).fit(cohort)

    products = model.eigenfunctions_[:, None] * model.eigenfunctions_
    np.testing.assert_allclose(
        simpson(products, x=model.grid_) @ model.weights_, np.eye(3), atol=1e-6
    )
    scale = model.eigenvalues_[0]
    np.testing.assert_allclose(
        np.cov(model.scores_.T), np.diag(model.eigenvalues_), atol=1e-8 * scale
    )
    np.testing.assert_allclose(model.scores_.mean(axis=0), 0, atol=1e-8 * scale**0.5)
    np.testing.assert_allclose(model.transform(cohort), model.scores_, atol=1e-7 * scale**0.5)
    assert np.all(np.diff(model.eigenvalues_) < 0)
    assert 0 < model.explained_variance_ratio_.sum() <= 1 + 1e-9
    refits = model.inverse_transform(model.scores_)
    projected = simpson((refits - model.mean_)[:, None] * model.eigenfunctions_, x=model.grid_)
    np.testing.assert_allclose(projected @ model.weights_, model.scores_, atol=1e-5 * scale**0.5)


def test_row_order_does_not_matter(method):
    table = wavy_table(1)
    shuffled = table.sample(frac=1, random_state=0)
    expected, actual = fit(table, method), fit(shuffled, method)
    order = pd.Index(shuffled.id.unique()).get_indexer(table.id.unique())
    np.testing.assert_allclose(actual.scores_[order], expected.scores_, atol=1e-6)


@pytest.mark.parametrize("factor", [1e-6, 1e5])
def test_balanced_scores_ignore_units(method, factor):
    table = wavy_table(2)
    rescaled = table.assign(b=(table.b + 1000) * factor, position=5 + 40 * table.position)
    expected, actual = fit(table, method), fit(rescaled, method)
    np.testing.assert_allclose(actual.scores_, expected.scores_, atol=1e-6)
    np.testing.assert_allclose(
        actual.eigenfunctions_[:, 1] / factor, expected.eigenfunctions_[:, 1], atol=1e-4
    )


def test_a_curve_is_scored_alike_alone_and_with_features_swapped(method):
    table = wavy_table(3)
    model = fit(table, method)
    alone = table.loc[table.id == "c7", ["id", "position", "b", "a"]]
    np.testing.assert_allclose(
        model.transform(vs.read_cohort(alone)), model.scores_[[7]], atol=1e-7
    )


def test_share_of_variance_keeps_the_fewest_components_that_reach_it(method):
    ratios = fit(wavy_table(4), method, 0.9).explained_variance_ratio_
    assert ratios[:-1].sum() < 0.9 <= ratios.sum()
    first = fit(wavy_table(4), method, 1).explained_variance_ratio_
    assert first == pytest.approx(ratios[:1], rel=1e-3)


def test_a_pilot_gives_nearly_the_whole_cohort_s_fit_in_any_order_of_rows(method, monkeypatch):
    table = wavy_table(5, n_curves=700, n_points=220)
    piloted, backwards = fit(table, method), fit(table[::-1], method)
    monkeypatch.setattr(_crossproducts, "_PILOT_CURVES", 700)
    whole = fit(table, method)
    assert not np.array_equal(piloted.scores_, whole.scores_)
    np.testing.assert_allclose(piloted.eigenvalues_, whole.eigenvalues_, rtol=0.02)
    refits, expected = (one.inverse_transform(one.scores_) for one in (piloted, whole))
    assert np.sum((refits - expected) ** 2) < 0.003 * np.sum(expected**2)
    np.testing.assert_allclose(backwards.scores_[::-1], piloted.scores_, atol=1e-6)
    np.testing.assert_allclose(piloted.transform(vs.read_cohort(table)), piloted.scores_, atol=1e-6)


def test_only_a_change_of_smoothing_smooths_again(method, monkeypatch):
    cohort, calls, original = vs.read_cohort(wavy_table(5)), [], _smoothed_cohort.fit_curves
    monkeypatch.setattr(_smoothed_cohort, "fit_curves", lambda *a: calls.append(a) or original(*a))
    model = vs.DerivativeMFPCA(method, 3).fit(cohort)
    model.set_params(n_components=2, order=2, weights="none").fit(cohort)
    assert len(calls) == 2
    model.set_params(smoothing={"a": 5.0}).fit(cohort)
    assert len(calls) == 3
    assert model.smoothing_["a"]["lambda"] == 5.0


def test_more_smoothing_gives_smoother_refits(method):
    def roughness(smoothing):
        model = fit(wavy_table(6), method, 2, smoothing=smoothing)
        return np.sum(np.diff(model.inverse_transform(model.scores_) - model.mean_, 2) ** 2)

    assert roughness(1e4) < 0.5 * roughness(0.01)


def test_works_in_scikit_learn(method):
    cohort = vs.read_cohort(wavy_table(7, n_curves=45))
    model = vs.DerivativeMFPCA(method, 2)
    with pytest.raises(NotFittedError):
        model.transform(cohort)
    assert clone(model).get_params() == model.get_params()
    labels = model.fit(cohort).scores_[:, 0] > 0
    pipeline = make_pipeline(clone(model), LogisticRegression())
    assert cross_val_score(pipeline, cohort, labels, cv=3).mean() > 0.85
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(model)).transform(cohort), model.scores_, atol=1e-7
    )


def sine_table(n_curves, position, noise=0.01, keep=None):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(2, n_curves, 1))
    values = z[0] * np.sin(4 * position) + z[1] * position**2
    return long_table(position, keep, y=values + rng.normal(0, noise, values.shape)), z


@pytest.mark.parametrize("case", ["3000 points", "early ends", "one observation", "few points"])
def test_awkward_designs_still_recover_the_slopes(method, case):
    t = np.linspace(0, 1, {"3000 points": 3000, "few points": 7}.get(case, 40))
    keep = np.ones((20, len(t)), bool)
    if case == "early ends":
        keep[10:, 25:] = False
    if case == "one observation":
        keep[19, 1:] = False
    table, z = sine_table(20, t, keep=keep)
    model = fit(table, method, 2, n_basis=20 if case == "few points" else None)
    truth = (4 * z[0] * np.cos(4 * model.grid_) + 2 * z[1] * model.grid_)[:10]
    refit = model.inverse_transform(model.scores_)
    assert np.isfinite(refit).all()
    assert np.mean((refit[:10, 0] - truth) ** 2) < 0.03 * np.mean(truth**2)


@pytest.mark.parametrize(
    ("change", "n_components", "message"),
    [
        (lambda t: t[t.id.isin(["c0", "c1"])], 1, "only 2 curves. Use at least 3"),
        (lambda t: t[t.id.isin(["c0", "c1", "c2", "c3"])], 4, "Choose K of at most [23]"),
        (lambda t: t.assign(b=7.0), 2, "'b' is constant along every curve"),
        (lambda t: t.assign(b=t.position * 3), 2, "'b' has the same slope in every curve"),
        (
            lambda t: t.assign(position=t.position * 3 // 1).groupby(["id", "position"]).head(1),
            2,
            "only 3 different",
        ),
    ],
)
def test_data_without_components_get_a_message(method, change, n_components, message):
    cohort = vs.read_cohort(change(wavy_table(8)), "common", columns={"b": "feature"})
    with pytest.raises(vs.InputError, match=message):
        vs.DerivativeMFPCA(method, n_components).fit(cohort)


def test_points_outside_the_fitted_domain_are_reported(method):
    table = wavy_table(9)
    model = fit(table, method)
    stray = pd.concat([table, pd.DataFrame({"id": ["c0"], "position": 1.5, "a": 99.0})])
    with pytest.warns(UserWarning, match="1 point outside .* 'c0'"):
        scores = model.transform(vs.read_cohort(stray, "common"))
    np.testing.assert_allclose(scores, model.scores_, atol=1e-7)
    with pytest.raises(vs.InputError, match="Check the unit of position"):
        model.transform(vs.read_cohort(table.assign(position=table.position * 10), "common"))
    with pytest.raises(vs.InputError, match="fitted on 'a', 'b'"):
        model.transform(vs.read_cohort(table.drop(columns="b"), "common"))
