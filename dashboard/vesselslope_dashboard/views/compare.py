"""The methods side by side, on the visitor's own data."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from vesselslope.data._types import FloatArray
from vesselslope.evaluation._comparison import held_out_errors, recommend
from vesselslope.evaluation._signs import aligned_signs
from vesselslope.methods._registry import METHODS
from vesselslope.model._estimator import NOT_CONVERGED
from vesselslope.results._analysis import Analysis
from vesselslope.results._curve_view import CurveView
from vesselslope.results._tables import scores_table
from vesselslope.terms._quantities import Quantity
from vesselslope_dashboard.figures.components import overlay_figure
from vesselslope_dashboard.figures.scores import MOST_POINTS, boxplots_figure
from vesselslope_dashboard.figures.studies import held_out_figure
from vesselslope_dashboard.figures.vessel import vessel_figure
from vesselslope_dashboard.outputs.export import to_csv
from vesselslope_dashboard.ui.curve_panel import draw_picker
from vesselslope_dashboard.ui.header import draw_header, open_curve
from vesselslope_dashboard.ui.sidebar import MOST_COMPONENTS
from vesselslope_dashboard.ui.widgets import (
    chart,
    clickable_chart,
    download,
    lazy_tabs,
    method_title,
    note,
    text_table,
)
from vesselslope_dashboard.ui.workspace import Settings, Workspace, workspace
from vesselslope_dashboard.wording.general import TWIN_METHODS_NOTE, sampling_note
from vesselslope_dashboard.wording.listings import captured_listing

# Above this, the slower joint method is compared only when asked for.
_MOST_CURVES_FOR_ALL = 1000


def choose_component(n_components: int) -> int:
    chosen = st.segmented_control(
        "Component",
        range(1, n_components + 1),
        default=1,
        required=True,
        key=f"compared of {n_components}",
        persist_state="session",
    )
    return int(chosen) - 1


def draw_summary(analyses: dict[str, Analysis], scores: dict[str, FloatArray]) -> None:
    first = next(iter(scores))
    rows = [
        {
            "Method": method_title(method),
            "Variation explained": " + ".join(
                f"{100 * one:.1f}" for one in analysis.model.explained_variance_ratio_
            )
            + f" = {analysis.model.explained_variance_ratio_.sum():.1%}",
            f"Correlation of each score with {method_title(first)}'s": ", ".join(
                f"{np.corrcoef(ours, theirs)[0, 1]:.2f}"
                for ours, theirs in zip(scores[method].T, scores[first].T, strict=True)
            ),
        }
        for method, analysis in analyses.items()
    ]
    text_table(pd.DataFrame(rows))


def without_k(settings: Settings, method: str) -> Settings:
    return replace(settings, method=method, n_components=MOST_COMPONENTS)


def draw_held_out(space: Workspace, methods: list[str]) -> None:
    def errors(settings: Settings) -> FloatArray:
        with st.spinner(f"Refitting {method_title(settings.method)} with points hidden…"):
            return held_out_errors(settings.estimator(), space.cohort, MOST_COMPONENTS)

    every = {method: without_k(space.settings, method) for method in methods}
    tables = {
        name: space.dataset.remember("held out", one, partial(errors, one))
        for name, one in every.items()
    }
    chart(held_out_figure(space.cohort, tables), "held-out chart")
    note(
        "A fifth of the points are hidden, and predicted by integrating each refitted derivative. "
        "Lower is better, and the noise sets a floor. Choose the K beyond which little is gained. "
        "A line ends where its method finds no more components."
    )


def draw_run_times(space: Workspace, methods: list[str]) -> None:
    def seconds(settings: Settings) -> float:
        with st.spinner(f"Timing {method_title(settings.method)}…"):
            started = time.perf_counter()
            # A copy of the cohort has no remembered smoothing.
            settings.estimator().fit(replace(space.cohort))
            return time.perf_counter() - started

    every = [replace(space.settings, method=method, n_components=1) for method in methods]
    times = [f"{space.dataset.remember('time', one, partial(seconds, one)):.2f} s" for one in every]
    text_table(
        pd.DataFrame({"Method": map(method_title, methods), "One fit, smoothing included": times})
    )


space = workspace()
cohort = space.cohort
draw_header("Compare", space)
advice = recommend(space.analysis().model, cohort)
st.info(f"**{method_title(advice.method)}** is likely to suit these data: {advice.reason}.")
with st.container(horizontal=True, vertical_alignment="bottom"):
    usual = [name for name in METHODS if name != "joint" or len(cohort) <= _MOST_CURVES_FOR_ALL]
    methods = st.multiselect(
        "Methods",
        list(METHODS),
        usual,
        format_func=method_title,
        key=f"compared {len(usual)}",
        persist_state="session",
    ) or [space.settings.method]
    n_components = min(space.analysis(method).scores.shape[1] for method in methods)
    analyses = {
        method: space.dataset.analysis(
            replace(space.settings, method=method, n_components=n_components)
        )
        for method in methods
    }
    signs = {
        name: aligned_signs(analyses[methods[0]].model, one.model) for name, one in analyses.items()
    }
    scores = {name: one.scores * signs[name] for name, one in analyses.items()}
    download(
        "Scores of these methods (CSV)",
        "compared_scores.csv",
        lambda: to_csv(
            pd.concat(
                [scores_table(replace(one, scores=scores[name])) for name, one in analyses.items()]
            )
        ),
    )
with st.container():
    for name, one in analyses.items():
        if not one.model.converged_:
            st.warning(f"{method_title(name)}: {NOT_CONVERGED}")

tabs = ["Components", "Scores", f"One {cohort.noun}", "Choose K", "Run time"]
for tab in lazy_tabs(tabs, "compare tabs"):
    if tab == "Components":
        chart(overlay_figure(analyses, signs, choose_component(n_components)), "overlay chart")
        draw_summary(analyses, scores)
        note(
            f"Signs are aligned with {method_title(methods[0])}'s, here and in the download. Each "
            "method's percentages are of the variation that it estimates, so more is not better. "
            f"{TWIN_METHODS_NOTE}"
        )
    elif tab == "Scores":
        k = choose_component(n_components)
        columns = [one[:, k] for one in scores.values()]
        titles = [Quantity(f"{method_title(method)}, score {k + 1}") for method in methods]
        open_curve(
            space,
            clickable_chart(
                boxplots_figure(cohort, dict(zip(titles, columns, strict=True))),
                "compared boxplots",
            ),
        )
        note(sampling_note(cohort, MOST_POINTS))
    elif tab == "Choose K":
        draw_held_out(space, methods)
    elif tab == "Run time":
        draw_run_times(space, methods)
    else:
        with st.container(horizontal=True):
            draw_picker(space.dataset, None)
        view = CurveView.of(cohort, space.dataset.selected, space.thresholds, analyses.values())
        chart(vessel_figure(view), "compared refits")
        st.markdown(f"**How much of the {cohort.noun}'s own derivative each refit captures**")
        text_table(captured_listing(view))
