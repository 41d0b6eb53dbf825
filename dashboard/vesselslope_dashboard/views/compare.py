"""The methods side by side, on the visitor's own data."""

import time
from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from vesselslope.data import FloatArray
from vesselslope.evaluation import held_out_errors
from vesselslope.model import NOT_CONVERGED
from vesselslope.results import CurveView, MethodComparison, to_csv
from vesselslope.terms import METHOD_TITLES, Quantity
from vesselslope_dashboard.figures.components import overlay_figure
from vesselslope_dashboard.figures.scores import MOST_POINTS, boxplots_figure
from vesselslope_dashboard.figures.studies import held_out_figure
from vesselslope_dashboard.figures.vessel import vessel_figure
from vesselslope_dashboard.ui.curve_panel import draw_picker
from vesselslope_dashboard.ui.header import draw_header, open_curve
from vesselslope_dashboard.ui.sidebar import MOST_COMPONENTS
from vesselslope_dashboard.ui.widgets import (
    chart,
    clickable_chart,
    coloured,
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


def draw_summary(comparison: MethodComparison) -> None:
    first = method_title(next(iter(comparison.analyses)))
    rows = [
        {
            "Method": method_title(str(method)),
            "Variation explained": " + ".join(map("{:.1f}".format, own["variance_percent"]))
            + f" = {own['variance_percent'].sum():.1f}%",
            f"Correlation of each score with {first}'s": ", ".join(
                map("{:.2f}".format, own["correlation"])
            ),
        }
        for method, own in comparison.summary.groupby("method", sort=False)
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
advice = space.result.analysis.advice
st.info(f"**{method_title(advice.method)}** is likely to suit these data: {advice.reason}.")
with st.container(horizontal=True, vertical_alignment="bottom"):
    usual = [
        name for name in METHOD_TITLES if name != "joint" or len(cohort) <= _MOST_CURVES_FOR_ALL
    ]
    methods = st.multiselect(
        "Methods",
        list(METHOD_TITLES),
        usual,
        format_func=method_title,
        key=f"compared {len(usual)}",
        persist_state="session",
    ) or [space.settings.method]
    with st.spinner("Fitting each method…"):
        comparison = space.result.compare_methods(methods)
    analyses, n_components = comparison.analyses, len(comparison.signs[methods[0]])
    download(
        "Scores of these methods (CSV)", "compared_scores.csv", lambda: to_csv(comparison.scores)
    )
with st.container():
    for name, one in analyses.items():
        if not one.model.converged_:
            st.warning(f"{method_title(name)}: {NOT_CONVERGED}")

tabs = ["Components", "Scores", f"One {cohort.noun}", "Choose K", "Run time"]
for tab in lazy_tabs(tabs, "compare tabs"):
    if tab == "Components":
        chart(
            overlay_figure(analyses, comparison.signs, choose_component(n_components)),
            "overlay chart",
        )
        draw_summary(comparison)
        note(
            f"Signs are aligned with {method_title(methods[0])}'s, here and in the download. Each "
            "method's percentages are of the variation that it estimates, so more is not better. "
            f"{TWIN_METHODS_NOTE}"
        )
    elif tab == "Scores":
        k = choose_component(n_components)
        columns = [comparison.signed(method)[:, k] for method in methods]
        titles = [Quantity(f"{method_title(method)}, score {k + 1}") for method in methods]
        open_curve(
            space,
            clickable_chart(
                boxplots_figure(coloured(space.result), dict(zip(titles, columns, strict=True))),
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
