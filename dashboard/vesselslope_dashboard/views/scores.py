"""Every curve's scores: by label, against each other, and as a table."""

import streamlit as st

from vesselslope.evaluation import usable_labels
from vesselslope.results import to_csv
from vesselslope_dashboard.figures.scores import MOST_POINTS, scatter_figure, scores_figure
from vesselslope_dashboard.ui.header import draw_header, open_curve
from vesselslope_dashboard.ui.widgets import (
    clickable_chart,
    clickable_table,
    download,
    lazy_tabs,
    note,
    text_table,
)
from vesselslope_dashboard.ui.workspace import workspace
from vesselslope_dashboard.wording.general import RANK_TEST_NOTE, sampling_note
from vesselslope_dashboard.wording.listings import rank_tests_listing, scores_listing

space = workspace()
draw_header("Scores", space)
result = space.result
cohort, analysis = result.cohort, result.analysis
n_components = analysis.scores.shape[1]
hint = f"Each point is a {cohort.noun}: click it to open it."

for tab in lazy_tabs(["Boxplots", *["Scatter"] * (n_components > 1), "Table"], "score tabs"):
    if tab == "Boxplots":
        note(f"{hint} {sampling_note(cohort, MOST_POINTS)}")
        open_curve(space, clickable_chart(scores_figure(result), "boxplots"))
        if len(usable_labels(cohort.labels)) >= 2:
            st.markdown("**Do the scores differ between the groups?**")
            text_table(rank_tests_listing(analysis))
            note(RANK_TEST_NOTE)
    elif tab == "Scatter":
        with st.container(horizontal=True, vertical_alignment="bottom"):
            across, up = (
                st.selectbox(
                    label,
                    range(n_components),
                    default,
                    format_func=lambda k: f"Score {k + 1}",
                    key=label,
                    persist_state="session",
                    width=140,
                )
                for default, label in enumerate(("Across", "Up"))
            )
            note(f"{hint} {sampling_note(cohort, 3 * MOST_POINTS)}")
        open_curve(space, clickable_chart(scatter_figure(analysis, across, up), "scatter"))
    else:
        download("Scores (CSV)", "scores.csv", lambda: to_csv(result.scores), key="score table")
        open_curve(space, clickable_table(scores_listing(analysis), "scores", height=460))
