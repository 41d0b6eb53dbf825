"""Scores by label, against each other, and one curve's against the cohort's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from vesselslope import Cohort
from vesselslope._analysis import Analysis
from vesselslope._quantities import Quantity
from vesselslope._types import FloatArray, IntArray
from vesselslope_dashboard import _safe_text as safe
from vesselslope_dashboard._wording import label_name
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.figures.colours import HIGHER, NEUTRAL, faded, label_groups

MOST_POINTS = 600
_CLUSTERS_IN_A_ROW = 6
_GOLDEN_STEP = 0.6180339887


def drawn(n_curves: int, most: int) -> IntArray:
    """All the curves, or the same random sample of them on every redraw."""
    if n_curves <= most:
        return np.arange(n_curves)
    return np.sort(np.random.default_rng(0).choice(n_curves, most, replace=False))


def boxplots_figure(cohort: Cohort, scores: FloatArray, titles: Sequence[str] = ()) -> go.Figure:
    """A cluster of boxes for each column of scores. Boxes use every curve, points perhaps not."""
    groups, shown = label_groups(cohort.labels), drawn(len(cohort), MOST_POINTS)
    titles = titles or [f"Score {column + 1}" for column in range(scores.shape[1])]
    panels = np.array_split(np.arange(len(titles)), -(-len(titles) // _CLUSTERS_IN_A_ROW))
    canvas, width = (
        Canvas(len(panels), row_height=330 if len(panels) == 1 else 230),
        0.8 / len(groups),
    )
    jitter = 0.6 * width * (np.arange(len(cohort)) * _GOLDEN_STEP % 1 - 0.5)
    for panel, columns in enumerate(panels):
        for index, group in enumerate(groups):
            places = columns + (index - (len(groups) - 1) / 2) * width
            name, rows = group.name if any(cohort.labels) else "", shown[group.members[shown]]
            add_boxes(
                canvas,
                panel,
                places,
                scores[group.members][:, columns],
                group.colour,
                name,
                0.85 * width,
            )
            x, y = np.add.outer(jitter[rows], places).ravel(), scores[rows][:, columns].ravel()
            marker = {"color": group.colour, "size": 5}
            _add_points(canvas, panel, cohort, np.repeat(rows, len(columns)), x, y, marker, name)
        canvas.x_axis(panel, tickvals=columns.tolist(), ticktext=[titles[one] for one in columns])
        canvas.y_axis(panel, Quantity("Score", "0 is the mean"))
    canvas.layout["legend"]["title"] = {"text": safe.chart(label_name(cohort)), "side": "left"}
    canvas.layout["hovermode"] = "closest"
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
        rows = shown[group.members[shown]]
        x, y = analysis.scores[rows][:, [across, up]].T
        _add_points(canvas, 0, cohort, rows, x, y, marker, group.name)
    if newcomers:
        marker = {"color": HIGHER, "size": 14, "symbol": "star", "opacity": 1}
        rows = drawn(len(newcomers.cohort), MOST_POINTS)
        x, y = newcomers.scores[rows][:, [across, up]].T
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
    canvas = Canvas(row_height=150, t=8, l=62, r=4)
    if hasattr(model, "scores_"):
        add_boxes(canvas, 0, np.arange(1, len(sd) + 1), model.scores_ / sd, NEUTRAL)
    style: dict[str, Any] = {
        "mode": "markers",
        "marker": {"color": HIGHER, "size": 11, "symbol": "diamond"},
    }
    x, y = np.arange(1, len(sd) + 1), analysis.scores[curve] / sd
    canvas.add(0, "scatter", x=x, y=y, hovertemplate="%{y:.1f} SD<extra></extra>", **style)
    canvas.x_axis(0, Quantity("Component"), dtick=1)
    canvas.y_axis(0, Quantity("Score", "SD from the mean"))
    return canvas.figure()


def add_boxes(
    canvas: Canvas,
    panel: int,
    places: ArrayLike,
    values: FloatArray,
    colour: str,
    name: str = "",
    width: float = 0.7,
) -> None:
    """Tukey's box for each column, computed here so that the browser need not get every value."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75], axis=0)
    inside = (values >= low - 1.5 * (high - low)) & (values <= high + 1.5 * (high - low))
    boxes = {
        "x": np.ravel(places),
        "lowerfence": np.where(inside, values, low).min(axis=0),
        "q1": low,
        "median": median,
        "q3": high,
        "upperfence": np.where(inside, values, high).max(axis=0),
    }
    style = {"line": {"color": colour, "width": 1.5}, "fillcolor": faded(colour, 0.12)}
    canvas.add(panel, "box", name, width=width, hoverinfo="skip", **boxes, **style)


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
        x=x,
        y=y,
        mode="markers",
        marker={"opacity": 0.75} | marker,
        customdata=rows.tolist(),
        text=[safe.chart(cohort.ids[row]) for row in rows],
        hovertemplate="%{text}: %{y:.3~g}<extra></extra>",
    )
