import numpy as np
import pandas as pd
import pytest

from support import SAMPLE
from vesselslope.simulation._coronary import Stenosis, pullback, simulate_coronary_cohort
from vesselslope.simulation._paper import (
    draw_parameters,
    paper_curves,
    paper_derivatives,
    paper_trial,
)
from vesselslope.simulation._trial import GRID, measure_errors, rmise


def test_paper_derivatives_are_those_of_its_curves():
    parameters = draw_parameters(2000, np.random.default_rng(0))
    assert parameters[:, 1].min() >= 0.1
    complex_step = paper_curves(parameters[:20], GRID + 1e-20j).imag / 1e-20
    np.testing.assert_allclose(paper_derivatives(parameters[:20], GRID), complex_step, atol=1e-9)


def test_sparse_trial_thins_each_curve_and_feature_by_itself():
    cohort = paper_trial(np.random.default_rng(0), 0.5, (10, 20)).cohort
    counts = np.array([points.counts(100) for points in cohort.observations.values()])
    assert (counts.min(), counts.max()) == (10, 20)
    assert np.any(counts[0] != counts[1])


def test_error_measures_have_their_closed_forms():
    trial = paper_trial(np.random.default_rng(1), 0.0, (101, 101))
    assert rmise(trial.derivatives, 0.9 * trial.derivatives) == pytest.approx(1.0)
    model = trial.fit("direct")
    model.eigenfunctions_ = -model.eigenfunctions_[[0, 2, 1]]
    model.eigenvalues_ = 1.2 * model.eigenvalues_
    errors = measure_errors(trial, model)
    np.testing.assert_allclose(errors.ise, [0, 2, 2], atol=0.01)
    np.testing.assert_allclose(errors.re, 0.2, atol=0.01)


def test_dmkl_with_the_paper_s_l_falls_behind_dmfpca_as_the_paper_reports():
    trial = paper_trial(np.random.default_rng(0), 0.5, (50, 60))
    ours, papers = (measure_errors(trial, trial.fit(one)) for one in ("dmfpca", "dmkl-paper"))
    assert papers.re[2] > 2 * ours.re[2]
    assert papers.rmise > ours.rmise


def test_pullback_of_a_plain_tube_is_poiseuille_flow():
    x = np.linspace(0, 80, 1601)
    tube = np.full_like(x, 3.0)
    loss = 1.6 * 32 * 0.0035 * 0.35 * (x / 1000) / 0.003**2 / (90 * 133.322)
    np.testing.assert_allclose(pullback(x, tube, tube), 1 - loss / (1 + loss[-1]), atol=1e-9)


def test_pressure_falls_where_the_lumen_narrows_and_more_if_it_is_tighter():
    x = np.linspace(0, 80, 1601)
    tube = np.full_like(x, 3.0)
    mild, tight = (pullback(x, tube, tube * (1 - Stenosis(30, 12, d).shape(x))) for d in (0.4, 0.7))
    assert tight[-1] < 0.8 < 0.9 < mild[-1]
    assert x[np.argmin(np.diff(tight))] == pytest.approx(30, abs=1)


def test_sample_file_is_the_simulator_s_output_and_is_as_described():
    table = pd.read_csv(SAMPLE)
    pd.testing.assert_frame_equal(
        table, simulate_coronary_cohort()[0], check_dtype=False, atol=1e-9
    )
    by_vessel = table.groupby("vessel_id")
    assert (by_vessel.ngroups, table.patient_id.nunique()) == (185, 139)
    assert (by_vessel.size().min(), by_vessel.size().max()) == (71, 319)
    assert set(table.pattern) == {"focal", "serial", "diffuse", "mixed"}
    assert by_vessel.qfr.diff().max() <= 0
    assert by_vessel.qfr.last().between(0.76, 0.84).sum() >= 20
    assert by_vessel.diameter_mm.first().mean() > by_vessel.diameter_mm.last().mean() + 1
