"""The dashboard's entry script. Streamlit runs it, and then one page, on every redraw."""

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from vesselslope import Cohort
from vesselslope.smoothing import FEWEST_CURVES
from vesselslope_dashboard.resources import PACKAGE
from vesselslope_dashboard.ui.forgetting import SWEEP_FAILED, SWEEPER
from vesselslope_dashboard.ui.header import DATA_PAGE, VESSEL_PAGE
from vesselslope_dashboard.ui.privacy import keep_data_on_this_machine
from vesselslope_dashboard.ui.sidebar import draw_sidebar
from vesselslope_dashboard.ui.widgets import errors_explained
from vesselslope_dashboard.ui.workspace import workspace


def pages(cohort: Cohort) -> list[StreamlitPage]:
    noun, is_few = cohort.noun, len(cohort) < FEWEST_CURVES

    def of_components(name: str, title: str, default: bool = False) -> StreamlitPage:
        # Streamlit leaves a page whose address has gone for the default one. So an upload of too
        # few curves opens on their own measures, and not on a refusal.
        address = f"{name}-unavailable" if is_few else name
        return st.Page(f"views/{name}.py", title=title, url_path=address, default=default)

    return [
        st.Page(DATA_PAGE, title="Data"),
        of_components("components", "Components", default=not is_few),
        of_components("scores", "Scores"),
        st.Page(VESSEL_PAGE, title=noun.capitalize(), default=is_few),
        of_components("patterns", "Patterns" if noun == "vessel" else "Labels"),
        st.Page("views/new.py", title=f"New {noun}s"),
        of_components("compare", "Compare"),
        st.Page("views/simulation.py", title="Simulation"),
    ]


def main() -> None:
    keep_data_on_this_machine()
    # An icon given by name would be fetched from the internet.
    st.set_page_config("vesselslope", str(PACKAGE / "icon.svg"), "wide")
    st.logo(str(PACKAGE / "logo.svg"), icon_image=str(PACKAGE / "icon.svg"))
    st.html(PACKAGE / "style.css")
    space = workspace()

    def offer_measures() -> None:
        if space.cohort.is_coronary:
            label, icon = "See each vessel's own measures", ":material/arrow_forward:"
            st.page_link(VESSEL_PAGE, label=label, icon=icon)

    with errors_explained(then=offer_measures):
        SWEEPER.watch_this_visitor()
        if SWEEPER.has_failed:
            st.error(SWEEP_FAILED)
        draw_sidebar(space)
        st.navigation(pages(space.cohort), position="top").run()


main()
