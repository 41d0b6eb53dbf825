"""The shapes in which the curves' derivatives vary."""

import numpy as np
import pandas as pd
import streamlit as st

from vesselslope import bootstrap
from vesselslope._analysis import Analysis
from vesselslope.evaluation._bootstrap import Bootstrap, close_neighbours
from vesselslope.evaluation._comparison import recommend
from vesselslope_dashboard import _safe_text as safe
from vesselslope_dashboard import _wording as wording
from vesselslope_dashboard._component_wording import (
    component_sentence,
    neighbours_sentence,
    shares_sentence,
)
from vesselslope_dashboard.figures.components import (
    chosen_scores_figure,
    component_figure,
    variance_figure,
)
from vesselslope_dashboard.ui.header import draw_header
from vesselslope_dashboard.ui.widgets import (
    N_WORKERS,
    asked_for,
    chart,
    lazy_tabs,
    method_title,
    note,
    text_table,
)
from vesselslope_dashboard.ui.workspace import Workspace, workspace


def bands_button(space: Workspace) -> bool:
    return asked_for(
        space.dataset.knows("bootstrap", space.settings),
        "Add 95% bands",
        help="Refits the model to 100 resamples of the patients, which takes a while.",
    )


def bands_if(wanted: bool, space: Workspace, analysis: Analysis) -> Bootstrap | None:
    if not wanted:
        return None
    bands = space.dataset.work(
        "bootstrap",
        space.settings,
        "Resampling patients…",
        lambda progress: bootstrap(
            analysis.model, space.cohort, n_jobs=N_WORKERS, progress=progress
        ),
    )
    note(
        "The 95% bands show, point by point, how a result would vary between cohorts of this size. "
        "They allow for the bias of smoothing, as simulated from this cohort."
    )
    return bands


def draw_shapes(space: Workspace, analysis: Analysis) -> None:
    noun, model = space.cohort.noun, analysis.model
    with st.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(
                f"Each component is one way in which {noun}s differ. A {noun}'s score says how "
                f"much of it there is. The lines show a direction of change, not a real {noun}.",
                width="stretch",
            )
            unscaled = st.toggle(
                "Unscaled",
                key="unscaled",
                persist_state="session",
                help="Add the eigenfunction itself to the mean, as the paper does, and not two "
                "standard deviations of it.",
            )
            wanted = bands_button(space)
        bands = bands_if(wanted, space, analysis)
    for k, neighbours in enumerate(close_neighbours(model)):
        with st.container(border=True, gap="xsmall"):
            shares = safe.markdown(shares_sentence(analysis, k))
            st.markdown(f"**Component {k + 1}** · {shares}")
            chart(component_figure(analysis, k, not unscaled, bands), f"component {k}")
            st.markdown(safe.markdown(component_sentence(analysis, k)))
            if neighbours:
                st.caption(f":material/warning: {neighbours_sentence(neighbours)}")


def draw_variance(space: Workspace, analysis: Analysis) -> None:
    model = analysis.model
    chart(
        variance_figure(analysis, bands_if(bands_button(space), space, analysis)), "variance chart"
    )
    weighting = model._fitted.weighting
    whole = weighting.weights * weighting.variances
    explained = model.eigenvalues_ @ model.feature_shares_ / whole
    text_table(
        pd.DataFrame(
            {
                "Feature": [wording.feature_name(one, model.features_) for one in model.features_],
                "Its share of all the variation": [f"{share:.1%}" for share in whole / whole.sum()],
                "How much of that the components explain": [f"{share:.0%}" for share in explained],
            }
        )
    )


def draw_sliders(analysis: Analysis) -> None:
    with st.container(horizontal=True):
        chosen = [
            st.slider(
                f"Score {k + 1} (SD)",
                -3.0,
                3.0,
                0.0,
                0.25,
                key=f"score {k}",
                persist_state="session",
                width=185,
            )
            for k in range(len(analysis.model.eigenvalues_))
        ]
    scores = np.sqrt(analysis.model.eigenvalues_) * chosen
    chart(chosen_scores_figure(analysis, scores), "chosen scores chart")


space = workspace()
draw_header("Components", space)
analysis = space.analysis()
advice = space.dataset.remember(
    "advice",
    (space.settings.smoothing, space.settings.noise, space.settings.paper),
    lambda: recommend(analysis.model, space.cohort),
)
with st.container():
    if advice.method not in (space.settings.method, "dmfpca"):
        st.info(f"Try the **{method_title(advice.method)}** method: {advice.reason}.")
for tab in lazy_tabs(["Shapes", "Variation explained", "Try your own scores"], "component tabs"):
    if tab == "Shapes":
        draw_shapes(space, analysis)
    elif tab == "Variation explained":
        draw_variance(space, analysis)
    else:
        draw_sliders(analysis)
