import copy
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
import pytest

import vesselslope as vs
from support import long_table, vessels, wavy_table
from vesselslope.results import MethodComparison
from vesselslope.results._cohort_fit import CohortFit, Profiles
from vesselslope.results._curve_view import CurveView
from vesselslope.simulation._study import run_study
from vesselslope.terms._quantities import Quantity
from vesselslope_dashboard.figures import components, curves, scores, studies
from vesselslope_dashboard.figures.vessel import vessel_figure
from vesselslope_dashboard.wording import safe_text as safe
from vesselslope_dashboard.wording.components import component_sentence, separation_remark
from vesselslope_dashboard.wording.general import score_columns, value_axis


def analysed(table, **settings):
    return CohortFit.fit(
        vs.read_cohort(table), vs.DerivativeMFPCA(**{"n_components": 2} | settings)
    )


@pytest.mark.parametrize("table", [vessels(14), wavy_table(0)], ids=["coronary", "other"])
def test_every_figure_is_valid_and_every_vertical_axis_has_a_unit(table):
    fit = analysed(table, method="direct", align="lesion" if "qfr" in table else "elastic")
    cohort, bands = fit.cohort, vs.bootstrap(fit.model, fit.cohort, 10)
    figures = [
        components.component_figure(fit, [0, 1], "derivatives", bands),
        components.chosen_scores_figure(fit, np.ones(2)),
        components.overlay_figure(MethodComparison.of(fit, ["direct"]), 0),
        components.overlay_figure(MethodComparison.of(fit, ["direct"], 12), 0),
        components.variance_figure(fit, bands),
        curves.raw_figure(cohort),
        curves.smoothed_figure(fit, cohort),
        components.component_figure(fit, [0], "curves"),
        curves.lined_up_figure(fit, cohort),
        scores.scatter_figure(fit, cohort, 0, 1, fit),
        scores.standing_figure(fit, 0),
        vessel_figure(CurveView.of(cohort, 1, vs.Thresholds(), [fit]), [(10, 20)]),
        vessel_figure(CurveView.of(cohort, 1, vs.Thresholds(), [])),
        studies.held_out_figure(cohort, {"direct": np.ones((3, 2))}),
        studies.simulation_figure(run_study(["medium"], ["direct"], 1, 0), "rmise_percent"),
    ]
    for figure in figures:
        validated = go.Figure(figure.to_dict())
        assert all(axis.title.text.endswith(")") for axis in validated.select_yaxes())
    boxes = go.Figure(scores.boxplots_figure(cohort, score_columns(fit)).to_dict())
    assert len(list(boxes.select_yaxes())) == len(boxes.layout.annotations) >= 4


def test_component_figure_shows_scores_that_occur_or_the_paper_s_unscaled_curves(sample):
    fit = CohortFit.fit(sample, vs.DerivativeMFPCA(align="lesion"))
    model, first = fit.model, fit.scores[:, 0]
    assert first.min() > -2 * first.std(ddof=1)
    scaled = min(2 * first.std(ddof=1), np.quantile(first, 0.975)), np.quantile(first, 0.025)
    for view, sizes in (("derivatives", scaled), ("unscaled", (1, -1))):
        drawn = [trace.y for trace in components.component_figure(fit, [0], view).data[4:]]
        expected = model.mean_[1] + np.outer(sizes, model.eigenfunctions_[0, 1])
        np.testing.assert_allclose(
            drawn, expected / np.median(np.ptp(sample.extent, axis=1)), atol=1e-6
        )


def test_a_component_drawn_as_vessels_is_like_the_vessels_at_its_ends(sample):
    fit = CohortFit.fit(sample, vs.DerivativeMFPCA(align="lesion"))
    assert np.all(np.diff(fit.extremes[:, :, 1]) <= 0)
    highest = vs.measure_vessels(sample[np.argsort(fit.scores[:, 0])[-18:]])[0]
    diameter, qfr = fit.extremes[0, 1]
    assert qfr[-1] == pytest.approx(highest.distal_qfr.mean(), abs=0.005)
    assert diameter.min() == pytest.approx(highest.minimum_diameter_mm.mean(), abs=0.1)
    assert separation_remark(sample.labels, fit.scores[:, 0]) == "high in focal; low in diffuse"


def test_curves_on_one_range_are_drawn_and_described_in_the_file_s_units():
    age, size = np.linspace(2, 22, 80), np.random.default_rng(0).normal(size=(30, 1))
    table = long_table(age, height_cm=5 * age + size * np.tanh(age - 14))
    fit = analysed(table.rename(columns={"position": "age_years"}), n_components=1)
    mean = components.component_figure(fit, [0], "derivatives").data[0]
    assert (mean.x[0], mean.x[-1], mean.y[0]) == pytest.approx((2, 22, 5), abs=0.01)
    assert str(value_axis(fit.cohort, "height_cm", 1)) == "Height slope (cm per year)"
    assert component_sentence(fit, 0).endswith("height rises more steeply near 14 years.")
    flipped = copy.copy(fit.model)
    flipped.eigenfunctions_ = -flipped.eigenfunctions_
    assert "rises less steeply near 14" in component_sentence(replace(fit, model=flipped), 0)
    flipped.eigenvalues_, flipped.scores_ = 100 * flipped.eigenvalues_, 10 * flipped.scores_
    assert "falls instead of rising near 14" in component_sentence(replace(fit, model=flipped), 0)


def test_captured_is_one_less_the_relative_squared_error_where_the_curve_was_seen():
    own = np.array([[2.0, -2, np.nan]] * 3)
    refits = np.array([[2, -2, 99], [1, -1, 99], [-2, 2, 99]])
    assert Profiles(own, own, own, refits, 1, None).captured.tolist() == [1, 0.75, 0]


def test_a_large_cohort_s_boxes_use_every_curve_while_its_points_are_sampled():
    cohort = vs.read_cohort(wavy_table(0))[np.arange(3000) % 30]
    values = np.arange(3000.0)[:, None]
    box, points = scores.boxplots_figure(cohort, {Quantity("Score"): values[:, 0]}).data
    assert box.median[0] == 1499.5
    assert list(points.y) == list(points.customdata)
    assert len(points.y) == scores.MOST_POINTS


def test_users_text_is_escaped():
    assert safe.markdown("**a** [b](c) position_mm $x$") == r"\*\*a\*\* \[b\](c) position_mm \$x\$"
    assert safe.chart("<a href='x'>&") == "&lt;a href='x'&gt;&amp;"
