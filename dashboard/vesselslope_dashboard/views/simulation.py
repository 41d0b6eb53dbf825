"""The paper's simulation study, run on request."""

import pandas as pd
import streamlit as st

from vesselslope.results import to_csv
from vesselslope.simulation import run_study, summarise
from vesselslope.terms import PAPER_PROCESSES, PROCESSES, STUDIED_METHODS, counted
from vesselslope_dashboard.figures.studies import MEASURES, simulation_figure
from vesselslope_dashboard.ui.header import draw_refusal
from vesselslope_dashboard.ui.widgets import (
    N_WORKERS,
    chart,
    download,
    lazy_tabs,
    note,
    progress_bar,
    text_table,
)
from vesselslope_dashboard.ui.workspace import workspace
from vesselslope_dashboard.wording.general import TWIN_METHODS_NOTE

EXPLANATIONS = {
    "rmise_percent": "Squared error of the refitted derivatives, as a share of the true ones. "
    "Crosses mark what the paper reports, or the bound that it gives.",
    "ise": "Integrated squared error of each eigenfunction: 0 is exact, and 2 is unrelated.",
    "re": "Relative error of each eigenvalue.",
}


def summary_listing(results: pd.DataFrame) -> pd.DataFrame:
    summary = summarise(results)
    return pd.DataFrame(
        {
            "Setting": [PROCESSES[name] for name in summary["setting"]],
            "Method": summary["method"].map(STUDIED_METHODS),
            "RMISE (%)": summary["rmise_percent"].map("{:.2f}".format),
            "ISE": summary["ise"].map("{:.3f}".format),
            "RE": summary["re"].map("{:.3f}".format),
            "Converged": summary["converged"].map("{:.0%}".format),
        }
    )


with st.container(horizontal=True, vertical_alignment="center"):
    st.title("Simulation", anchor=False, width="content")
    st.badge("Simulated data", color="orange")
    st.caption(
        "The methods against a known truth. Your data and the sidebar's settings are not used.",
        width="stretch",
    )
with st.container(border=True):
    draw_refusal(workspace().upload)
    settings = st.multiselect(
        "Settings",
        list(PROCESSES),
        list(PAPER_PROCESSES),
        format_func=lambda name: PROCESSES[name],
        key="simulated settings",
        persist_state="session",
        help="The first four are the paper's: 100 curves of four features, and K = 3.",
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        methods = st.multiselect(
            "Methods",
            list(STUDIED_METHODS),
            list(STUDIED_METHODS),
            format_func=STUDIED_METHODS.__getitem__,
            key="simulated methods",
            persist_state="session",
        )
        n_runs = st.number_input("Runs", 1, 500, 10, key="runs", persist_state="session", width=130)
        seed = st.number_input("Seed", 0, 2**31, 0, key="seed", persist_state="session", width=130)
        start = st.button("Run the study", type="primary", disabled=not (settings and methods))
    if start:
        with progress_bar("Simulating…") as progress:
            study = run_study(settings, methods, n_runs, seed, N_WORKERS, progress)
        st.session_state["study"] = study.assign(seed=seed)

if "study" in st.session_state:
    results: pd.DataFrame = st.session_state["study"]
    with st.container(horizontal=True, vertical_alignment="center"):
        ran = f"{counted(results['run'].max(), 'run')} of each, seed {results['seed'].iloc[0]}."
        st.caption(ran, width="stretch")
        download("Every run (CSV)", "simulation_runs.csv", lambda: to_csv(results))
    note(TWIN_METHODS_NOTE if {"dmfpca", "dmkl"} <= set(results["method"]) else "")
    names = {quantity.label: measure for measure, quantity in MEASURES.items()}
    for tab in lazy_tabs([*names, "Means"], "simulation tabs"):
        if tab == "Means":
            text_table(summary_listing(results))
        else:
            note(EXPLANATIONS[names[tab]])
            chart(simulation_figure(results, names[tab]), "simulation chart")
