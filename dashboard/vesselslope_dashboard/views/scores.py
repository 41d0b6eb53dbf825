"""Every curve's scores: by label, against each other, and as a table."""

import streamlit as st

from vesselslope.evaluation._rank_tests import usable_labels
from vesselslope_dashboard.figures.scores import MOST_POINTS, boxplots_figure, scatter_figure
from vesselslope_dashboard.outputs.export import scores_csv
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
from vesselslope_dashboard.wording.components import separation_remark
from vesselslope_dashboard.wording.general import RANK_TEST_NOTE, sampling_note, score_columns
from vesselslope_dashboard.wording.listings import rank_tests_listing, scores_listing

space = workspace()
draw_header("Scores", space)
cohort, analysis = space.cohort, space.analysis()
n_components = analysis.scores.shape[1]
hint = f"Each point is a {cohort.noun}: click it to open it."

for tab in lazy_tabs(["Boxplots", *["Scatter"] * (n_components > 1), "Table"], "score tabs"):
    if tab == "Boxplots":
        note(f"{hint} {sampling_note(cohort, MOST_POINTS)}")
        columns = score_columns(analysis)
        remarks = [separation_remark(cohort.labels, values) for values in columns.values()]
        open_curve(space, clickable_chart(boxplots_figure(cohort, columns, remarks), "boxplots"))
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
        download("Scores (CSV)", "scores.csv", lambda: scores_csv(analysis), key="score table")
        open_curve(space, clickable_table(scores_listing(analysis), "scores", height=460))
