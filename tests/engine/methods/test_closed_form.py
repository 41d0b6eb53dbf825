"""A process whose derivative's eigenfunctions are sines and cosines."""

import numpy as np
import pytest

import vesselslope as vs
from support import long_table
from vesselslope.methods._registry import METHODS

SD = np.array([3.0, 2.0, 1.0])
FREQUENCY = 2 * np.pi * np.arange(1, 4)[:, None]
MIX = np.array([0.3, 1.0, 0.7])[:, None]  # each component's angle between the two features


def eigenfunctions(t, integrations=0):
    """(K, P, G), or their repeated antiderivatives."""
    phase = FREQUENCY * t - integrations * np.pi / 2
    parts = [np.cos(MIX) * np.sin(phase), np.sin(MIX) * np.cos(phase)]
    return np.sqrt(2) * np.stack(parts, axis=1) / FREQUENCY[:, None] ** integrations


def draw(order, n_curves, noise=0.0, share_kept=1.0, seed=0):
    rng = np.random.default_rng(seed)
    raw = rng.normal(size=(n_curves, 3))
    # Exactly uncorrelated, so that the sample's components are the process's.
    scores = np.linalg.qr(raw - raw.mean(axis=0))[0] * SD * np.sqrt(n_curves - 1)
    t = np.linspace(0, 1, 121)
    values = np.exp(t) + np.tensordot(scores, eigenfunctions(t, order), axes=1)
    if order:
        values += rng.normal(size=(n_curves, 2, 1))  # levels, which no derivative may see
    values += rng.normal(0, noise, values.shape)
    values[rng.random(values.shape) > share_kept] = np.nan
    return vs.read_cohort(long_table(t, a=values[:, 0], b=values[:, 1]), "common"), scores


def eigenfunction_errors(model):
    truth = eigenfunctions(model.grid_)
    signs = np.sign(np.sum(model.eigenfunctions_ * truth, axis=(1, 2)))
    difference = model.eigenfunctions_ * signs[:, None, None] - truth
    return np.trapezoid(difference**2, model.grid_).sum(axis=1), signs


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [0, 1, 2])
def test_noise_free_curves_give_the_closed_form(method, order):
    cohort, scores = draw(order, 40)
    model = vs.DerivativeMFPCA(method, 3, order, "none").fit(cohort)
    errors, signs = eigenfunction_errors(model)
    assert errors.max() < 1e-4
    np.testing.assert_allclose(model.eigenvalues_, SD**2, rtol=1e-3)
    np.testing.assert_allclose(model.explained_variance_ratio_, SD**2 / 14, rtol=1e-3)
    np.testing.assert_allclose(model.scores_ * signs, scores, atol=5e-3)
    np.testing.assert_allclose(model.mean_, np.exp([model.grid_] * 2), rtol=2e-3)
    np.testing.assert_allclose(model.feature_shares_[:, 0], np.cos(MIX[:, 0]) ** 2, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_noisy_irregular_curves_come_close(method):
    cohort, scores = draw(1, 150, noise=0.03, share_kept=0.3)
    model = vs.DerivativeMFPCA(method, 3, 1, "none").fit(cohort)
    errors, signs = eigenfunction_errors(model)
    assert errors.max() < 0.05
    assert np.sqrt(np.mean((model.scores_ * signs - scores) ** 2, axis=0)).max() < 0.3
    assert model.smoothing_["a"]["noise_sd"] == pytest.approx(0.03, rel=0.1)


def test_dmfpca_borrows_strength_where_the_direct_method_cannot():
    cohort, scores = draw(1, 200, noise=0.03, share_kept=0.08)
    truth = np.tensordot(scores, eigenfunctions(np.linspace(0, 1, 401)), axes=1)
    error = {}
    for method in ("dmfpca", "direct"):
        model = vs.DerivativeMFPCA(method, 3, 1, "none").fit(cohort)
        error[method] = np.mean((model.inverse_transform(model.scores_) - model.mean_ - truth) ** 2)
    assert error["dmfpca"] < 0.6 * error["direct"]


def test_dmkl_with_as_many_terms_as_components_loses_the_last():
    cohort, _ = draw(1, 40)  # the levels outrank every shape in the curves' own expansion
    short = vs.DerivativeMFPCA("dmkl", 3, 1, "none", n_expansion=3).fit(cohort)
    assert short.eigenvalues_[2] < 0.5 * SD[2] ** 2
    assert short.explained_variance_ratio_.sum() < 0.95
