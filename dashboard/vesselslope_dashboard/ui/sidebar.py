"""The controls that are always in reach."""

from collections.abc import Mapping, Sequence
from typing import Any

import streamlit as st

from vesselslope import Cohort
from vesselslope.alignment import is_dense
from vesselslope.groups import LABEL, groupings
from vesselslope.model import width_unit
from vesselslope.smoothing import ROUGHNESS_RANGE
from vesselslope.terms import ALIGNMENTS, METHOD_SUMMARIES, METHOD_TITLES, PAPER_K
from vesselslope_dashboard.ui.forgetting import forget_this_visitor
from vesselslope_dashboard.ui.workspace import Dataset, Intake, Settings, Workspace
from vesselslope_dashboard.wording import safe_text as safe
from vesselslope_dashboard.wording.general import DISCLAIMER, feature_name, grouping_name

MOST_COMPONENTS = 15
_DOMAINS = {"auto": "Automatic", "own": "Own length", "common": "Common scale"}
_NOISES = {"auto": "Automatic", "independent": "Independent", "correlated": "Correlated"}
_WEIGHTS = {"balanced": "Balanced", "none": "None, as measured", "custom": "My own"}


def uploader(label: str, intake: Intake, key: str) -> None:
    def offer() -> None:
        intake.offer([(file.name, file.getvalue()) for file in st.session_state[key] or ()])

    st.file_uploader(
        label,
        None,  # any file, since the reader says how to export those that it cannot read
        accept_multiple_files=True,
        key=key,
        on_change=offer,
        help="A table with a vessel, a position, a diameter and a QFR on each row, or one of many "
        "other layouts. Several files are read together, as one study. They stay in memory on the "
        "computer that runs vesselslope.",
    )


def draw_sidebar(space: Workspace) -> None:
    """Every widget persists, or a page switch from code would reset it behind its own display."""
    st.session_state.setdefault("k", PAPER_K)
    with st.sidebar:
        uploader("Upload profiles", space.upload, "upload")
        # A page switch from code empties the uploader for one run, on the server only. Removing
        # the last file straight afterwards then looks like no change, so it is caught here.
        if space.upload.files and not st.session_state["upload"] and not space.is_switching_page:
            space.upload.offer([])
        space.is_switching_page = False
        _offer_to_clear(space)
        # The features are needed below, so the domain is taken before its own widget is drawn.
        space.domain = st.session_state.get("domain", "auto")
        space.upload.read(space.domain)
        space.intake.read(space.domain)
        method = _choose(
            "Method",
            METHOD_TITLES,
            "method",
            "\n\n".join(
                f"**{METHOD_TITLES[name]}** {summary}."
                for name, summary in METHOD_SUMMARIES.items()
            ),
        )
        n_components = st.slider(
            "Components (K)",
            1,
            MOST_COMPONENTS,
            key="k",
            persist_state="session",
            help="How many shapes of variation to keep. More follow each curve more closely. "
            "Lesions and other clinical measures do not depend on it.",
        )
        align = _choose_alignment(space.cohort)
        order = st.segmented_control(
            "Derivative",
            (0, 1, 2),
            default=1,
            required=True,
            format_func=("None", "Slope", "Second").__getitem__,
            key="order",
            persist_state="session",
            width="stretch",
            help="What to analyse: the curves themselves, their slope (the first derivative), or "
            "how their slope changes (the second).",
        )
        space.group_by = _choose_grouping(space.dataset)
        with st.expander("More settings"):
            more = _more_settings(space.cohort)
        st.caption(DISCLAIMER)
    space.settings = Settings(method, n_components, order, align, **more)


def _offer_to_clear(space: Workspace) -> None:
    with st.container():  # always there, so that the controls below keep their place
        if space.has_uploaded and st.button(
            "Clear my data",
            icon=":material/delete:",
            type="tertiary",
            help="Removes your uploads and every result from the server's memory.",
        ):
            forget_this_visitor()
        if not space.upload.files:
            is_treated = space.shows_treated_sample
            label = "Back to the simulated cohort" if is_treated else "Try a simulated PCI study"
            st.button(
                label, icon=":material/science:", type="tertiary", on_click=space.switch_sample
            )


def _choose_alignment(cohort: Cohort) -> str:
    choices = [name for name in ALIGNMENTS if name != "lesion" or cohort.is_coronary]
    usual = "lesion" if cohort.ratio_feature and is_dense(cohort) else "none"
    is_paper = bool(st.session_state.get("paper"))
    if is_paper:
        choices, usual = ["none"], "none"
    return st.selectbox(
        "Line up",
        choices,
        choices.index(usual),
        format_func=lambda name: ALIGNMENTS[name].capitalize(),
        # A choice made for one kind of data is not carried over to another.
        key=f"align {usual} {len(choices)}",
        disabled=is_paper,
        persist_state="session",
        help="**By length** compares the same share of the way along, as in the paper. **By "
        "lesion** first brings the lesions to one place, so that components describe their kind "
        "and not their position. **Elastically** does so for the peaks and troughs of any curves.",
    )


def _choose_grouping(dataset: Dataset) -> str:
    cohort, choices = dataset.cohort, groupings(dataset.cohort)
    if choices == [LABEL] and not any(cohort.labels):
        return LABEL
    return _choose(
        "Group by",
        {by: grouping_name(cohort, by) for by in choices},
        f"group by {dataset.serial}",
        "Sets the colours, the boxplots and the tests. Other columns of the profiles, or of a "
        "table of vessels or patients that is uploaded with them, appear here.",
    )


def _choose(label: str, titles: Mapping[str, str], key: str, explanation: str) -> str:
    return st.selectbox(
        label,
        list(titles),
        format_func=titles.__getitem__,
        key=key,
        persist_state="session",
        help=explanation,
    )


def _more_settings(cohort: Cohort) -> dict[str, Any]:
    features, unit = cohort.features, width_unit(cohort)
    _choose(
        "Domain",
        _DOMAINS,
        "domain",
        "Own length stretches each curve from start to end, as suits vessels. A common scale "
        "suits ages, dates and visits.",
    )
    paper = st.toggle(
        "Paper settings",
        key="paper",
        persist_state="session",
        on_change=lambda: st.session_state.update(k=PAPER_K) if st.session_state["paper"] else None,
        help="As in the application of Zhu et al.: λ = 0.1, 1001 points, no weights, K = 5 "
        "and neither lining up nor correlated noise.",
    )
    if paper:
        return {"paper": True}
    weights: object = _choose(
        "Feature weights",
        _WEIGHTS,
        "weights",
        "Balanced gives every feature the same say. With none, the feature with the largest "
        "numbers decides the components.",
    )
    if weights == "custom":
        weights = _for_each(features, "weight", 1.0, (1e-12, 1e12), "Multiplies its variance.")
    noise = _choose(
        "Noise",
        _NOISES,
        "noise",
        "Correlated noise runs along the curve, as edge detection's does. The Data page says "
        "what was found.",
    )
    as_width = st.segmented_control(
        "Set smoothing by",
        (True, False),
        default=True,
        required=True,
        format_func=("Penalty", "Width").__getitem__,
        key="as width",
        persist_state="session",
    )
    smoothing: tuple[tuple[str, object], ...]
    if as_width:
        explanation = "A spike is spread to this width. The Data page shows the one in use."
        widths = _for_each(features, f"width ({unit})", None, (1e-6, 1e9), explanation)
        smoothing = tuple((feature, f"{width:g} {unit}") for feature, width in widths)
    else:
        explanation = "The P-spline penalty λ; larger is smoother."
        smoothing = _for_each(features, "smoothing", None, ROUGHNESS_RANGE, explanation)
    return {"weights": weights, "smoothing": smoothing, "noise": noise}


def _for_each(
    features: Sequence[str],
    what: str,
    default: float | None,
    bounds: tuple[float, float],
    explanation: str,
) -> tuple[tuple[str, float], ...]:
    values = [
        st.number_input(
            f"{safe.markdown(feature_name(feature, features))} {safe.markdown(what)}",
            *bounds,
            value=default,
            step=1.0,
            format="%g",
            key=f"{what} {feature}",
            placeholder="Automatic",
            persist_state="session",
            help=explanation,
        )
        for feature in features
    ]
    return tuple(
        (name, value) for name, value in zip(features, values, strict=True) if value is not None
    )
