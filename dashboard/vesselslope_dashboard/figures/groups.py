"""The groups' mean derivatives, and a classifier's confusions."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from vesselslope.data import run_edges
from vesselslope.groups import GroupComparison
from vesselslope.terms import Quantity
from vesselslope_dashboard.figures.axes import label_shared_panel
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.figures.colours import LOWER, NEUTRAL, TEXT, faded, label_groups
from vesselslope_dashboard.wording import safe_text as safe


def groups_figure(groups: GroupComparison) -> go.Figure:
    cohort, names = groups.cohort, list(groups.design.profiles)
    canvas = Canvas(len(cohort.features), 2, row_height=200)
    colours = {group.name: group.colour for group in label_groups(names)}
    for panel, feature in enumerate(cohort.features):
        x, per_unit = label_shared_panel(
            canvas, panel, cohort, groups.axes[feature], feature, groups.order
        )
        for name in names:
            rows = groups.means[
                (groups.means["group"] == name) & (groups.means["feature"] == feature)
            ]
            mean, lower, upper = (
                per_unit * rows[one].to_numpy() for one in ("mean", "lower", "upper")
            )
            canvas.band(panel, x, lower, upper, colours[name])
            canvas.line(panel, x, mean, colours[name], name)
        regions, grid = (
            groups.regions[groups.regions["feature"] == feature],
            np.linspace(0, 1, len(x))[:, None],
        )
        differs = np.any(
            (grid >= regions["start"].to_numpy()) & (grid <= regions["end"].to_numpy()), axis=1
        )
        half = (x[1] - x[0]) / 2
        for first, last in run_edges(differs):
            span = max(x[first] - half, x[0]), min(x[last - 1] + half, x[-1])
            canvas.shade(
                panel, *span, fillcolor=faded(NEUTRAL, 0.16), line={"width": 0}, layer="below"
            )
    return canvas.figure()


def confusion_figure(counts: pd.DataFrame) -> go.Figure:
    """Each cell has its count, and is shaded by its share of that label."""
    canvas, table = Canvas(row_height=220, t=8, l=110), counts.to_numpy()
    canvas.add(
        0,
        "heatmap",
        z=(table / np.maximum(table.sum(axis=1, keepdims=True), 1)).tolist(),
        text=table.tolist(),
        texttemplate="%{text}",
        textfont={"color": TEXT},
        colorscale=[[0, faded(LOWER, 0.05)], [1, faded(LOWER, 0.7)]],
        zmin=0,
        zmax=1,
        showscale=False,
        hoverinfo="skip",
    )
    for set_axis, names, title in (
        (canvas.x_axis, counts.columns, "Predicted"),
        (canvas.y_axis, counts.index, "Label"),
    ):
        ticks = [safe.chart(name, 12) for name in names]
        set_axis(
            0,
            Quantity(title),
            tickvals=list(range(len(ticks))),
            ticktext=ticks,
            showgrid=False,
            zeroline=False,
            ticks="",
        )
    canvas.y_axis(0, autorange="reversed")
    return canvas.figure()
