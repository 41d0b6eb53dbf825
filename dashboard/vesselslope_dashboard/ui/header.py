"""The top of a page: its title, whose data these are, what needs attention, and the downloads."""

import streamlit as st

from vesselslope.model._estimator import NOT_CONVERGED, all_noise
from vesselslope.results._analysis import Analysis
from vesselslope.terms._errors import counted
from vesselslope.terms._indices import UNSTATED_PDPA
from vesselslope_dashboard.outputs.export import (
    Results,
    export_files,
    model_json,
    scores_csv,
    to_zip,
)
from vesselslope_dashboard.outputs.report import cohort_report
from vesselslope_dashboard.resources import is_sample
from vesselslope_dashboard.ui.widgets import download
from vesselslope_dashboard.ui.workspace import Intake, Workspace
from vesselslope_dashboard.wording import safe_text as safe
from vesselslope_dashboard.wording.general import analysis_summary

DATA_PAGE, VESSEL_PAGE = "views/data.py", "views/vessel.py"


def draw_header(title: str, space: Workspace, link_to_data: bool = True) -> None:
    # One container, so that what follows keeps its place, and its state, as messages come and go.
    with st.container(gap="xsmall"):
        results, cohort = space.results(), space.cohort
        facts = [cohort.origin, counted(len(cohort), cohort.noun)]
        facts += [analysis_summary(results.analysis)] if results.analysis else []
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.title(title, anchor=False, width="content")
            if is_sample(cohort):
                st.badge("Simulated data", color="orange")
            st.caption(safe.markdown(" · ".join(facts)), width="stretch")
            with st.popover("Download", icon=":material/download:"):
                _draw_downloads(results)
        _draw_alerts(space, results.analysis, link_to_data)


def _draw_downloads(results: Results) -> None:
    if analysis := results.analysis:
        download("Scores (CSV)", "scores.csv", lambda: scores_csv(analysis))
    download(
        "All tables and settings (ZIP)", "vesselslope.zip", lambda: to_zip(export_files(results))
    )
    download("Cohort report (HTML)", "cohort_report.html", lambda: cohort_report(results))
    if analysis:
        download("Model, to score others later", "model.json", lambda: model_json(analysis))


def draw_refusal(intake: Intake, consequence: str = "") -> None:
    if intake.error:
        details = f"{safe.markdown(intake.error)}\n\n{safe.markdown(consequence)}"
        st.error(f"**The upload was not used.** {details}")


def ask_about_pdpa(intake: Intake) -> None:
    if intake.dataset is None or intake.dataset.cohort.ratio_feature != UNSTATED_PDPA:
        return
    with st.container(horizontal=True, vertical_alignment="center", border=True):
        st.markdown("**When was Pd/Pa recorded?** Its cut-off depends on that.")
        for state, label in (("rest", "At rest"), ("hyperaemia", "Under hyperaemia")):
            st.button(label, on_click=intake.change, kwargs={"pdpa": state})


def open_curve(space: Workspace, curve: int | None) -> None:
    if curve is not None:
        space.dataset.selected, space.is_switching_page = curve, True
        st.switch_page(VESSEL_PAGE)


def _draw_alerts(space: Workspace, analysis: Analysis | None, link_to_data: bool) -> None:
    cohort = space.cohort
    n_doubts = sum(notice.kind in ("excluded", "implausible") for notice in cohort.notices)
    n_changes = sum(notice.kind == "converted" for notice in cohort.notices)
    link = ""
    if space.upload.error:
        draw_refusal(space.upload, f"The results shown are still those of {cohort.origin}.")
        link = "Open the reading options"
    elif n_doubts:
        link = f"Some data were left out or look wrong: see {counted(n_doubts, 'note')}"
    elif n_changes:
        link = f"The data were converted on reading: see {counted(n_changes, 'note')}"
    if link and link_to_data:
        st.page_link(
            DATA_PAGE, label=link, icon=":material/warning:" if n_doubts else ":material/info:"
        )
    if analysis and (available := len(analysis.model.eigenvalues_)) < space.settings.n_components:
        st.info(f"These data hold only {counted(available, 'component')}, so K is {available}.")
    ask_about_pdpa(space.upload)
    for feature, used in analysis.model.smoothing_.items() if analysis else ():
        if used["all_noise"] and space.settings.order:
            st.warning(safe.markdown(all_noise(feature)))
    if analysis and not analysis.model.converged_:
        st.warning(NOT_CONVERGED)
