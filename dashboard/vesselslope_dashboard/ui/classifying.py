"""Probabilities from a classifier that is trained on the visitor's labelled cohort."""

import numpy as np
import pandas as pd
import streamlit as st

from vesselslope import Cohort
from vesselslope.data._types import FloatArray
from vesselslope.evaluation._classifier import regression, regression_inputs, timing_of
from vesselslope.evaluation._cross_validation import learnable_labels
from vesselslope_dashboard.ui.widgets import note
from vesselslope_dashboard.ui.workspace import Dataset, Workspace
from vesselslope_dashboard.wording.listings import roster_listing


def choose_inputs(cohort: Cohort) -> bool:
    """Whether the classifier is to use the clinical measures as well as the scores."""
    return cohort.is_coronary and st.toggle(
        "Use the clinical measures as well as the scores",
        True,
        key="use measures",
        persist_state="session",
    )


def predicted_listing(space: Workspace, dataset: Dataset, scores: FloatArray) -> pd.DataFrame:
    """For `dataset`, whose `scores` are from the workspace's current model."""
    classes, labels = learnable_labels(space.cohort), np.array(space.cohort.labels, object)
    use_measures, known = choose_inputs(space.cohort), np.isin(labels, classes)

    def inputs(of: Dataset, its_scores: FloatArray) -> FloatArray:
        return regression_inputs(
            its_scores,
            timing_of(space.analysis().model, of.cohort),
            of.measures(space.thresholds) if use_measures else None,
        )

    fitted = space.dataset.remember(
        "classifier",
        (space.settings, space.thresholds, use_measures),
        lambda: regression().fit(
            inputs(space.dataset, space.analysis().scores)[known], labels[known]
        ),
    )
    chances = pd.DataFrame(fitted.predict_proba(inputs(dataset, scores)), columns=fitted.classes_)[
        classes
    ]
    note("The probabilities take every label to be equally common, and no other to exist.")
    listing = roster_listing(dataset.cohort).assign(Predicted=chances.idxmax(axis=1))
    return listing.join(chances.round(2).add_prefix("Chance of "))
