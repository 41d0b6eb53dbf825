"""Every curve of the cohort at once, raw or smoothed."""

import numpy as np
import plotly.graph_objects as go

from vesselslope import Cohort
from vesselslope._analysis import Analysis
from vesselslope._types import FloatArray, IntArray
from vesselslope_dashboard._wording import position_axis, value_axis
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.figures.colours import faded, label_groups
from vesselslope_dashboard.figures.scores import drawn

MOST_CURVES = 200
_POINTS_DRAWN = 130


def raw_figure(cohort: Cohort) -> go.Figure:
    rows = drawn(len(cohort), MOST_CURVES)
    features = [(one.curve, one.position, one.value) for one in cohort[rows].observations.values()]
    return _figure(cohort, rows, features)


def smoothed_figure(analysis: Analysis) -> go.Figure:
    rows = drawn(len(analysis.cohort), MOST_CURVES)
    every = max(len(analysis.model.grid_) // _POINTS_DRAWN, 1)
    features = []
    for profiles in analysis.profiles(rows).values():
        x, y = profiles.position[:, ::every], profiles.smooth[:, ::every]
        features.append((np.repeat(np.arange(len(rows)), x.shape[1]), x.ravel(), y.ravel()))
    return _figure(analysis.cohort, rows, features)


def _figure(
    cohort: Cohort, rows: IntArray, features: list[tuple[IntArray, FloatArray, FloatArray]]
) -> go.Figure:
    """One broken line for each label, which redraws much faster than one for each curve."""
    canvas = Canvas(len(features), 2, row_height=280)
    opacity = float(np.clip(40 / len(rows), 0.45, 1))
    for panel, (feature, (curve, x, y)) in enumerate(
        zip(cohort.observations, features, strict=True)
    ):
        for group in label_groups(cohort.labels):
            chosen = group.members[rows][curve]
            breaks = np.flatnonzero(np.diff(curve[chosen])) + 1
            line = (np.insert(values[chosen], breaks, np.nan) for values in (x, y))
            canvas.line(
                panel,
                next(line),
                next(line),
                faded(group.colour, opacity),
                group.name,
                1.2,
                hoverinfo="skip",
            )
        canvas.x_axis(panel, position_axis(cohort))
        canvas.y_axis(panel, value_axis(cohort, feature, 0))
    return canvas.figure()
