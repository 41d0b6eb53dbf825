"""The floor for page.py: a Streamlit page with light charts and nothing to compute."""

import numpy as np
import plotly.graph_objects as go
import streamlit as st


def page(title, n_charts):
    def draw():
        st.title(title)
        if title == "Vessel" and st.button("Next"):
            st.session_state["vessel"] = st.session_state.get("vessel", 1) + 1
        vessel = st.session_state.get("vessel", 1)
        for index in range(n_charts or k):
            st.markdown(f"Component {index + 1}")
            y = np.sin(np.arange(50) / 5 + index + vessel)
            st.plotly_chart(go.Figure(go.Scatter(y=y), {"height": 250}), key=f"{title} {index}")
        st.markdown(f"{k} components, vessel {vessel}")

    return st.Page(draw, title=title, url_path=title.lower())


st.set_page_config(layout="wide")
k = st.sidebar.slider("Components (K)", 1, 15, 5)
st.navigation([page("Components", 0), page("Scores", 1), page("Vessel", 2)], position="top").run()
