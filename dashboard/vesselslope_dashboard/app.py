"""The dashboard's entry script. Streamlit runs it, and then one page, on every redraw."""

import streamlit as st

from vesselslope import InputError
from vesselslope_dashboard import _safe_text as safe
from vesselslope_dashboard._privacy import keep_data_on_this_machine
from vesselslope_dashboard._resources import PACKAGE
from vesselslope_dashboard._wording import unexpected
from vesselslope_dashboard.ui.header import DATA_PAGE, VESSEL_PAGE
from vesselslope_dashboard.ui.sidebar import draw_sidebar
from vesselslope_dashboard.ui.workspace import workspace


def main() -> None:
    keep_data_on_this_machine()
    # An icon given by name would be fetched from the internet.
    st.set_page_config("vesselslope", str(PACKAGE / "icon.svg"), "wide")
    st.logo(str(PACKAGE / "logo.svg"), icon_image=str(PACKAGE / "icon.svg"))
    space = workspace()
    try:
        draw_sidebar(space)
        noun = space.cohort.noun
        pages = [
            st.Page(DATA_PAGE, title="Data"),
            st.Page("views/components.py", title="Components", default=True),
            st.Page("views/scores.py", title="Scores"),
            st.Page(VESSEL_PAGE, title=noun.capitalize()),
            st.Page("views/patterns.py", title="Patterns" if noun == "vessel" else "Labels"),
            st.Page("views/new.py", title=f"New {noun}s"),
            st.Page("views/compare.py", title="Compare"),
            st.Page("views/simulation.py", title="Simulation"),
        ]
        st.navigation(pages, position="top").run()
    except InputError as error:
        st.info(safe.markdown(error))
        if space.cohort.is_coronary:
            st.page_link(
                VESSEL_PAGE, label="See each vessel's own measures", icon=":material/arrow_forward:"
            )
    except Exception as error:
        st.error(safe.markdown(unexpected(error)))


main()
