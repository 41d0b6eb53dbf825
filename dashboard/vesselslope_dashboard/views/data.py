"""What was read, how to correct it, and the curves."""

import streamlit as st

from vesselslope.results import TEMPLATE
from vesselslope.terms import POSITION_MM, UNITLESS_DIAMETER
from vesselslope_dashboard.figures.curves import (
    MOST_CURVES,
    lined_up_figure,
    raw_figure,
    smoothed_figure,
)
from vesselslope_dashboard.ui.header import draw_header
from vesselslope_dashboard.ui.reading_form import draw_notices, draw_reading_form
from vesselslope_dashboard.ui.structure_form import draw_structure
from vesselslope_dashboard.ui.widgets import (
    chart,
    download,
    labelled_by_group,
    lazy_tabs,
    note,
    text_table,
)
from vesselslope_dashboard.ui.workspace import workspace
from vesselslope_dashboard.wording import safe_text as safe
from vesselslope_dashboard.wording.general import noise_sentence, sampling_note
from vesselslope_dashboard.wording.listings import covariates_listing, smoothing_listing

space = workspace()
cohort, fit = space.cohort, space.result.fit
draw_header("Data", space, link_to_data=False)

draw_structure(cohort, space.intake)
if space.upload.files:
    lacks_unit = cohort.is_coronary and (
        cohort.position_name != POSITION_MM or cohort.diameter_feature == UNITLESS_DIAMETER
    )
    with st.expander("Reading options", expanded=bool(space.upload.error) or lacks_unit):
        draw_reading_form(space.upload, "upload")
else:
    with st.container(border=True, horizontal=True, vertical_alignment="center"):
        st.markdown(
            "To analyse your own vessels, upload a workbook or CSV file in the sidebar. It needs a "
            "row for each point: **vessel, position in mm, diameter in mm and QFR**. A pattern and "
            "a patient are optional.",
            width="stretch",
        )
        download("Simulated template", "template.csv", TEMPLATE.read_bytes)

st.markdown("**What was read**")
draw_notices(space.result)
if len(cohort.covariates.columns):
    st.markdown("**Covariates**", help="Only those that you group by or adjust for are exported.")
    text_table(covariates_listing(cohort))
if fit:
    sentences = [safe.markdown(noise_sentence(fit, feature)) for feature in cohort.features]
    st.markdown("**Noise and smoothing**", help="To overrule either, see More settings.")
    st.markdown("  \n".join(sentences))

tabs = ["Measured curves"]
if fit:
    tabs.append("Smoothed curves")
    if fit.model.align != "none":
        tabs.append("Before and after lining up")
for tab in lazy_tabs(tabs, "data tabs"):
    if tab == "Smoothed curves" and fit:
        chart(smoothed_figure(fit, labelled_by_group(space.result)), "smoothed chart")
        text_table(smoothing_listing(fit))
    elif tab != tabs[0] and fit:
        chart(lined_up_figure(fit, labelled_by_group(space.result)), "lined-up chart")
    else:
        chart(raw_figure(labelled_by_group(space.result)), "raw chart")
    note(sampling_note(cohort, MOST_CURVES))
