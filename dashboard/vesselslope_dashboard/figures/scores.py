"""Scores by label, against each other, and one curve's against the cohort's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from vesselslope import Cohort
from vesselslope._analysis import Analysis
from vesselslope._quantities import Quantity
from vesselslope._types import FloatArray, IntArray
from vesselslope_dashboard import _safe_text as safe
from vesselslope_dashboard._wording import label_name
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.figures.colours import HIGHER, NEUTRAL, faded, label_groups

MOST_POINTS = 600
_GOLDEN_STEP = 0.6180339887


def drawn(n_curves: int, most: int) -> IntArray:
    """All the curves, or the same random sample of them on every redraw."""
    if n_curves <= most:
        return np.arange(n_curves)
    return np.sort(np.random.default_rng(0).choice(n_curves, most, replace=False))


def boxplots_figure(cohort: Cohort, scores: FloatArray, titles: Sequence[str] = ()) -> go.Figure:
    """A panel for each column of scores. Boxes use every curve, even if points are sampled."""
    groups, shown = label_groups(cohort.labels), drawn(len(cohort), MOST_POINTS)
    n_panels = scores.shape[1]
    canvas = Canvas(n_panels, 2, row_height=190)
    place = sum(index * group.members for index, group in enumerate(groups))
    jittered = np.asarray(place + (np.arange(len(cohort)) * _GOLDEN_STEP % 1 - 0.5) / 2, float)
    for panel, column in enumerate(scores.T):
        for index, group in enumerate(groups):
            add_box(canvas, panel, index, column[group.members], group.colour)
            rows = shown[group.members[shown]]
            _add_points(
                canvas, panel, cohort, rows, jittered, column, {"color": group.colour, "size": 5}
            )
        ticks = {
            "tickvals": list(range(len(groups))),
            "ticktext": [safe.chart(g.name, 16) for g in groups],
        }
        canvas.x_axis(panel, Quantity(label_name(cohort)) if any(cohort.labels) else None, **ticks)
        canvas.y_axis(panel, Quantity(titles[panel] if titles else f"Score {panel + 1}", "no unit"))
    canvas.layout |= {"hovermode": "closest", "margin": canvas.layout["margin"] | {"t": 20}}
    return canvas.figure()


def scatter_figure(
    analysis: Analysis, across: int, up: int, newcomers: Analysis | None = None
) -> go.Figure:
    cohort, canvas = analysis.cohort, Canvas(row_height=380)
    shown = drawn(len(cohort), 3 * MOST_POINTS)
    symbols = ("circle", "diamond", "square", "triangle-up", "cross")
    for index, group in enumerate(label_groups(cohort.labels)):
        marker = {"color": group.colour, "size": 8, "symbol": symbols[index % len(symbols)]}
        marker["opacity"] = 0.35 if newcomers else 0.8
        x, y = analysis.scores[:, [across, up]].T
        _add_points(canvas, 0, cohort, shown[group.members[shown]], x, y, marker, group.name)
    if newcomers:
        marker = {"color": HIGHER, "size": 14, "symbol": "star", "opacity": 1}
        rows, (x, y) = (
            drawn(len(newcomers.cohort), MOST_POINTS),
            newcomers.scores[:, [across, up]].T,
        )
        _add_points(canvas, 0, newcomers.cohort, rows, x, y, marker, "new")
    ratios = analysis.model.explained_variance_ratio_
    canvas.x_axis(0, Quantity(f"Score {across + 1}", f"{ratios[across]:.0%} of the variation"))
    canvas.y_axis(0, Quantity(f"Score {up + 1}", f"{ratios[up]:.0%} of the variation"))
    canvas.layout["hovermode"] = "closest"
    return canvas.figure()


def standing_figure(analysis: Analysis, curve: int) -> go.Figure:
    """One curve's scores in SDs, over the fitted cohort's if the model still has those."""
    model = analysis.model
    sd = np.sqrt(model.eigenvalues_)
    canvas = Canvas(row_height=150)
    if hasattr(model, "scores_"):
        for component, column in enumerate((model.scores_ / sd).T):
            add_box(canvas, 0, component + 1, column, NEUTRAL)
    style: dict[str, Any] = {
        "mode": "markers",
        "marker": {"color": HIGHER, "size": 11, "symbol": "diamond"},
    }
    x, y = np.arange(1, len(sd) + 1), analysis.scores[curve] / sd
    canvas.add(0, "scatter", x=x, y=y, hovertemplate="%{y:.1f} SD<extra></extra>", **style)
    canvas.x_axis(0, Quantity("Component"), dtick=1)
    canvas.y_axis(0, Quantity("Score", "SD from the mean"))
    canvas.layout["margin"] = canvas.layout["margin"] | {"t": 8}
    return canvas.figure()


def add_box(
    canvas: Canvas,
    panel: int,
    place: float,
    values: FloatArray,
    colour: str,
    name: str = "",
    width: float = 0.7,
) -> None:
    """Tukey's box, computed here so that the browser need not be sent every value."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    inside = values[(values >= low - 1.5 * (high - low)) & (values <= high + 1.5 * (high - low))]
    fences = {
        "lowerfence": [min(float(inside.min()), low)],
        "upperfence": [max(float(inside.max()), high)],
    }
    style = {
        "line": {"color": colour, "width": 1.5},
        "fillcolor": faded(colour, 0.12),
        "width": width,
    }
    canvas.add(
        panel,
        "box",
        name,
        x=[place],
        q1=[low],
        median=[median],
        q3=[high],
        hoverinfo="skip",
        **fences,
        **style,
    )


def _add_points(
    canvas: Canvas,
    panel: int,
    cohort: Cohort,
    rows: IntArray,
    x: FloatArray,
    y: FloatArray,
    marker: dict[str, Any],
    name: str = "",
) -> None:
    """Each point carries its curve's index, for a click to find it by."""
    canvas.add(
        panel,
        "scatter",
        name,
        x=x[rows],
        y=y[rows],
        mode="markers",
        marker={"opacity": 0.75} | marker,
        customdata=rows.tolist(),
        text=[safe.chart(cohort.ids[row]) for row in rows],
        hovertemplate="%{text}: %{y:.3~g}<extra></extra>",
    )
