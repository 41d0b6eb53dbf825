"""Scores by label, against each other, and one curve's against the cohort's."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from vesselslope import Cohort, Result
from vesselslope.data import FloatArray, IntArray
from vesselslope.results import CohortFit
from vesselslope.terms import Quantity
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.figures.colours import HIGHER, NEUTRAL, faded, label_groups
from vesselslope_dashboard.wording import safe_text as safe
from vesselslope_dashboard.wording.components import separation_remark
from vesselslope_dashboard.wording.general import score_columns

MOST_POINTS = 600
_PANELS_IN_A_ROW = 3
_GOLDEN_STEP = 0.6180339887


def drawn(n_curves: int, most: int) -> IntArray:
    """All the curves, or the same random sample of them on every redraw."""
    if n_curves <= most:
        return np.arange(n_curves)
    return np.sort(np.random.default_rng(0).choice(n_curves, most, replace=False))


def scores_figure(result: Result) -> go.Figure:
    """Each score's boxplots, under the groups that it sets apart."""
    cohort, columns = result.grouped, score_columns(result.required_fit)
    return boxplots_figure(
        cohort, columns, [separation_remark(cohort.labels, one) for one in columns.values()]
    )


def boxplots_figure(
    cohort: Cohort, columns: Mapping[Quantity, FloatArray], remarks: Sequence[str] = ()
) -> go.Figure:
    """A panel for each (N,) column, under any remark. Boxes use every curve, points perhaps not."""
    groups, shown = label_groups(cohort.labels), drawn(len(cohort), MOST_POINTS)
    canvas = Canvas(len(columns), _PANELS_IN_A_ROW, row_height=165, t=44, b=34)
    jitter = 0.5 * (np.arange(len(cohort)) * _GOLDEN_STEP % 1 - 0.5)
    for panel, (name, values) in enumerate(columns.items()):
        for place, group in enumerate(groups):
            members = group.members & np.isfinite(values)
            if members.any():
                add_boxes(canvas, panel, [place], values[members, None], group.colour)
                rows, marker = (
                    shown[members[shown]],
                    {"color": faded(group.colour, 0.75), "size": 4},
                )
                _add_points(canvas, panel, cohort, rows, place + jitter[rows], values[rows], marker)
        names = [safe.chart(group.name, 48 // len(groups)) for group in groups]
        canvas.x_axis(
            panel,
            tickvals=list(range(len(groups))),
            ticktext=names,
            range=[-0.5, len(groups) - 0.5],
        )
        canvas.y_axis(panel, Quantity(name.unit) if name.unit else None)
        canvas.heading(panel, name.label, remarks[panel] if panel < len(remarks) else "")
    return canvas.figure()


def scatter_figure(
    fit: CohortFit, cohort: Cohort, across: int, up: int, newcomers: CohortFit | None = None
) -> go.Figure:
    """The colours go by the labels of `cohort`."""
    canvas = Canvas(row_height=380)
    shown = drawn(len(cohort), 3 * MOST_POINTS)
    symbols = ("circle", "diamond", "square", "triangle-up", "cross")
    for index, group in enumerate(label_groups(cohort.labels)):
        colour = faded(group.colour, 0.35 if newcomers else 0.8)
        marker = {"color": colour, "size": 8, "symbol": symbols[index % len(symbols)]}
        rows = shown[group.members[shown]]
        x, y = fit.scores[rows][:, [across, up]].T
        _add_points(canvas, 0, cohort, rows, x, y, marker, group.name)
    if newcomers:
        marker = {"color": HIGHER, "size": 14, "symbol": "star"}
        rows = drawn(len(newcomers.cohort), MOST_POINTS)
        x, y = newcomers.scores[rows][:, [across, up]].T
        _add_points(canvas, 0, newcomers.cohort, rows, x, y, marker, "new")
    ratios = fit.model.explained_variance_ratio_
    canvas.x_axis(0, Quantity(f"Score {across + 1}", f"{ratios[across]:.0%} of the variation"))
    canvas.y_axis(0, Quantity(f"Score {up + 1}", f"{ratios[up]:.0%} of the variation"))
    return canvas.figure()


def standing_figure(fit: CohortFit, curve: int) -> go.Figure:
    """One curve's scores in SDs, over the fitted cohort's if the model still has those."""
    model = fit.model
    sd = np.sqrt(model.eigenvalues_)
    canvas = Canvas(row_height=150, t=8, l=62, r=4)
    if hasattr(model, "scores_"):
        add_boxes(canvas, 0, np.arange(1, len(sd) + 1), model.scores_ / sd, NEUTRAL)
    style: dict[str, Any] = {
        "mode": "markers",
        "marker": {"color": HIGHER, "size": 11, "symbol": "diamond"},
    }
    x, y = np.arange(1, len(sd) + 1), fit.scores[curve] / sd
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
        marker=marker,
        customdata=rows.tolist(),
        text=[safe.chart(cohort.ids[row]) for row in rows],
        hovertemplate="%{text}: %{y:.3~g}<extra></extra>",
    )
