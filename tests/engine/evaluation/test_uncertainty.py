import copy
from dataclasses import replace

import numpy as np
import pytest

import vesselslope as vs
from support import long_table
from vesselslope.evaluation._bootstrap import close_neighbours, match, resample_patients
from vesselslope.evaluation._comparison import held_out_errors, recommend
from vesselslope.evaluation._signs import aligned_signs
from vesselslope.simulation._study import draw_trial

T = np.linspace(0, 1, 30)
WAVES = np.pi * np.arange(1, 4)[:, None]


def waves(sd, n_curves=100, noise=0.002):
    """Slopes whose eigenfunctions are √2 cos(kπt), with exactly those score SDs."""
    rng = np.random.default_rng(0)
    raw = rng.normal(size=(n_curves, 3))
    scores = np.linalg.qr(raw - raw.mean(axis=0))[0] * sd * np.sqrt(n_curves - 1)
    values = scores @ (np.sqrt(2) * np.sin(WAVES * T) / WAVES) + rng.normal(
        0, noise, (n_curves, 30)
    )
    return vs.read_cohort(long_table(T, y=values))


def fit(cohort, **settings):
    return vs.DerivativeMFPCA(**{"n_components": 3, "weights": "none"} | settings).fit(cohort)


def test_bootstrap_bands_match_large_sample_theory():
    cohort = waves([4, 2, 1])
    model = fit(cohort)
    bands = vs.bootstrap(model, cohort, 150)
    modes = np.sqrt(2) * np.cos(WAVES * model.grid_)

    def reach(band):
        return (band.upper - band.lower) / 2

    mean_error = np.sqrt(np.array([16, 4, 1]) @ modes**2 / 100)
    assert np.mean(reach(bands.mean)[0] / (1.96 * mean_error)) == pytest.approx(1, abs=0.15)
    # Anderson (1963): the first eigenfunction strays along the k-th by λ1 λk / (N (λ1 - λk)²).
    first_error = np.sqrt(np.array([64 / 144, 16 / 225]) @ modes[1:] ** 2 / 100)
    assert np.mean(reach(bands.eigenfunctions)[0, 0]) == pytest.approx(
        1.96 * first_error.mean(), rel=0.25
    )
    spread = np.log(bands.eigenvalues.upper / model.eigenvalues_)
    np.testing.assert_allclose(spread, 1.96 * np.sqrt(2 / 100), rtol=0.3)


def test_eigenvalue_bands_reach_the_truth_although_noise_shrinks_the_estimate():
    cohort = waves([4, 2, 1], 400, noise=0.8)
    bands = vs.bootstrap(fit(cohort, method="dmfpca"), cohort, 20)
    band = bands.eigenvalues
    assert abs(bands.corrected_eigenvalues[2] - 1) < abs(band.estimate[2] - 1)
    assert band.estimate[2] < 0.7
    assert np.all((band.lower < [16, 4, 1]) & (band.upper > [16, 4, 1]))


def test_bootstrap_refuses_another_cohort_of_the_same_size_but_not_a_copy():
    model = fit(waves([4, 2, 1], 20))
    with pytest.raises(vs.InputError, match="this same cohort"):
        vs.bootstrap(model, waves([4, 2, 1.1], 20), 10)
    assert vs.bootstrap(model, waves([4, 2, 1], 20), 10).n_resamples == 10


def test_copies_of_one_patient_s_vessel_do_not_narrow_the_bands():
    cohort = waves([4, 2, 1], 30)
    copies = replace(cohort, patient_ids=list(cohort.ids))[np.repeat(np.arange(30), 4)]
    once, four_times = (vs.bootstrap(fit(one), one, 40).mean for one in (cohort, copies))
    np.testing.assert_allclose(
        four_times.upper - four_times.lower, once.upper - once.lower, rtol=0.05
    )
    drawn = resample_patients(copies.patient_groups, np.random.default_rng(0))
    assert np.ptp(np.bincount(drawn, minlength=120).reshape(30, 4), axis=1).max() == 0


@pytest.mark.parametrize("method", ["dmkl", "joint"])
def test_bootstrap_does_not_depend_on_the_workers(method):
    cohort = waves([4, 2, 1], 20)
    model = fit(cohort, method=method)
    one, two = (vs.bootstrap(model, cohort, 10, n_jobs=n_jobs) for n_jobs in (1, 2))
    np.testing.assert_allclose(one.eigenfunctions.upper, two.eigenfunctions.upper, rtol=1e-9)
    with pytest.raises(vs.InputError, match="at least 10 independent"):
        vs.bootstrap(fit(cohort[:6]), cohort[:6])


def test_swapped_and_flipped_components_are_matched():
    model = fit(waves([4, 2, 1]))
    other = copy.copy(model)
    other.eigenfunctions_ = model.eigenfunctions_[[0, 2, 1]] * np.array([-1, 1, -1])[:, None, None]
    order, signs = match(model.eigenfunctions_[:, 0], other.eigenfunctions_[:, 0])
    assert (order.tolist(), signs.tolist()) == ([0, 2, 1], [-1, -1, 1])
    assert aligned_signs(model, other)[0] == -1


def test_close_eigenvalues_are_flagged_even_beyond_k():
    cohort = waves([4, 2, 1.95])
    assert close_neighbours(fit(cohort)) == [[], [2], [1]]
    assert close_neighbours(fit(cohort, n_components=2)) == [[], [2]]


@pytest.mark.parametrize("setting", ["unrelated", "medium"])
def test_own_derivative_bands_cover_the_truth(setting):
    trial = draw_trial(setting, 5, 0)
    band = trial.fit("direct").own_derivatives(trial.cohort)
    assert (
        0.9 < np.mean((band.lower <= trial.derivatives) & (trial.derivatives <= band.upper)) < 0.99
    )


@pytest.mark.parametrize("order", [0, 1, 2])
def test_held_out_error_falls_to_the_noise_at_the_true_rank(order):
    cohort = waves([4, 2, 1], noise=0.02)
    errors = held_out_errors(fit(cohort, order=order), cohort, 5)[:, 0]
    assert np.all(np.diff(errors[:4]) < 0)
    assert errors[2] > 0.05
    assert 0.02 <= errors[3:].min() <= errors[3:].max() < 0.026


@pytest.mark.parametrize(
    ("setting", "method"),
    [
        ("dense", "dmfpca"),
        ("sparse", "joint"),
        ("unequal", "joint"),
        ("unrelated", "dmfpca"),
        ("few", "dmfpca"),
    ],
)
def test_the_recommended_method_suits_the_data(setting, method):
    trial = draw_trial(setting, 0, 0)
    assert recommend(trial.fit("direct"), trial.cohort).method == method
