"""Whether the scores can tell the labels, and where label, rule and classifier part ways."""

import numpy as np
import pandas as pd
import streamlit as st

from vesselslope.evaluation import (
    N_FOLDS,
    N_REPEATS,
    RULE,
    SCORES,
    WITH_MEASURES,
    WITH_TIMING,
    CrossValidation,
    learnable_labels,
)
from vesselslope.results import is_sample, to_csv
from vesselslope_dashboard.ui.classifying import choose_inputs, predicted_listing
from vesselslope_dashboard.ui.header import draw_header, open_curve
from vesselslope_dashboard.ui.widgets import (
    N_WORKERS,
    asked_for,
    clickable_table,
    download,
    lazy_tabs,
    measured,
    note,
    progress_bar,
    text_table,
)
from vesselslope_dashboard.ui.workspace import Workspace, workspace
from vesselslope_dashboard.wording import safe_text as safe
from vesselslope_dashboard.wording.general import SIMULATED_NOTE
from vesselslope_dashboard.wording.listings import roster_listing


def tested(space: Workspace) -> CrossValidation | None:
    cohort, result = space.cohort, space.result
    note(
        f"{N_FOLDS}-fold cross-validation, {N_REPEATS} times over. A "
        f"patient's {cohort.noun}s stay together, and the components are found afresh without the "
        "ones tested."
    )
    if not asked_for(result.is_validated, "Test the classifier", type="primary"):
        return None
    if cohort.is_coronary:
        measured(result)
    with progress_bar("Cross-validating…") as progress:
        return result.cross_validate(n_jobs=N_WORKERS, progress=progress)


def draw_accuracy(result: CrossValidation) -> None:
    summary = result.summary()
    left, right = st.columns(2, border=True)
    with left:
        st.markdown(
            "**Balanced accuracy**",
            help="The share that is predicted rightly within each label, averaged over the labels.",
        )
        spread = zip(summary["balanced_accuracy"], summary["sd_over_folds"], strict=True)
        shown = [f"{mean:.0%} ± {sd:.0%}" for mean, sd in spread]
        text_table(
            pd.DataFrame({"Predicted from": summary["predictor"], "Mean ± SD over folds": shown})
        )
        note(f"Guessing gives {1 / len(result.classes):.0%}.")
    with right:
        name = st.selectbox("Confusion matrix for", list(result.predictions), key="confusion")
        text_table(result.confusion(name).rename_axis("Label ↓ Predicted →").reset_index())


def draw_disagreements(space: Workspace, result: CrossValidation) -> None:
    cohort = space.cohort
    name = WITH_MEASURES if choose_inputs(cohort) else SCORES
    if name == SCORES and WITH_TIMING in result.predictions:
        name = WITH_TIMING
    opinions = {"Classifier": result.usual_prediction(name)}
    if RULE in result.predictions:
        opinions["By rule"] = result.usual_prediction(RULE)
    differs = np.any(np.array(list(opinions.values()), object) != result.labels, axis=0)
    listing = roster_listing(cohort).assign(**opinions)[
        differs & np.isin(result.labels, result.classes)
    ]
    note(
        f"{len(listing):,} {cohort.noun}s, each judged by a classifier that had not seen it. "
        "Click one to open it."
    )
    open_curve(space, clickable_table(listing, "disagreements"))


def draw_unlabelled(space: Workspace) -> None:
    cohort = space.cohort
    unlabelled = np.flatnonzero(np.array(cohort.labels, object) == "")
    if not len(unlabelled):
        st.info(f"Every {cohort.noun} has a label. To classify others, see New {cohort.noun}s.")
        return
    listing = predicted_listing(space, space.result).iloc[unlabelled]
    download("Probabilities (CSV)", "probabilities.csv", lambda: to_csv(listing))
    open_curve(space, clickable_table(listing, "unlabelled"))


space = workspace()
cohort = space.cohort
draw_header("Patterns" if cohort.is_coronary else "Labels", space)
classes = learnable_labels(cohort)
with st.container():
    if is_sample(cohort):
        st.warning(SIMULATED_NOTE)
    if rare := sorted(set(cohort.labels) - {"", *classes}):
        st.info(
            safe.markdown(
                f"Too few subjects have these labels, so they are left out: {', '.join(rare[:8])}."
            )
        )
for tab in lazy_tabs(["Accuracy", "Disagreements", f"Unlabelled {cohort.noun}s"], "pattern tabs"):
    if tab.startswith("Unlabelled"):
        draw_unlabelled(space)
    elif result := tested(space):
        if tab == "Accuracy":
            draw_accuracy(result)
        else:
            draw_disagreements(space, result)
