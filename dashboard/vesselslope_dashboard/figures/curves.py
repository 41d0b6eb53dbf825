"""Every curve of the cohort at once, raw or smoothed."""

import numpy as np
import plotly.graph_objects as go

from vesselslope import Cohort
from vesselslope.data import FloatArray, IntArray
from vesselslope.results import CohortFit
from vesselslope_dashboard.figures.axes import label_shared_panel
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.figures.colours import faded, label_groups
from vesselslope_dashboard.figures.scores import drawn
from vesselslope_dashboard.wording.general import position_axis, value_axis

MOST_CURVES = 200
_POINTS_DRAWN = 130
# Each point's curve, position and value.
_Points = tuple[IntArray, FloatArray, FloatArray]


def raw_figure(cohort: Cohort) -> go.Figure:
    rows = drawn(len(cohort), MOST_CURVES)
    features = [(one.curve, one.position, one.value) for one in cohort[rows].observations.values()]
    return _figure(cohort, rows, features)


def smoothed_figure(fit: CohortFit, cohort: Cohort) -> go.Figure:
    """The colours go by the labels of `cohort`."""
    rows = drawn(len(fit.cohort), MOST_CURVES)
    every = max(len(fit.model.grid_) // _POINTS_DRAWN, 1)
    features = []
    for profiles in fit.profiles(rows).values():
        features.append(_flat(profiles.position[:, ::every], profiles.smooth[:, ::every]))
    return _figure(cohort, rows, features)


def lined_up_figure(fit: CohortFit, cohort: Cohort) -> go.Figure:
    """Each feature's own derivatives, before lining up and after."""
    model = fit.model
    rows, canvas = drawn(len(cohort), MOST_CURVES), Canvas(2 * len(cohort.features), 2)
    every = max(len(model.grid_) // (2 * _POINTS_DRAWN) + 1, 1)
    after = fit.lined_up(rows, model.order)
    for index, (feature, before) in enumerate(fit.profiles(rows).items()):
        canvas.x_axis(2 * index, position_axis(cohort))
        canvas.y_axis(2 * index, value_axis(cohort, feature, model.order))
        x, per_unit = label_shared_panel(
            canvas,
            2 * index + 1,
            fit.cohort,
            fit.shared_axis(feature),
            feature,
            model.order,
        )
        pairs = (
            (before.position, before.own),
            (np.tile(x, (len(rows), 1)), per_unit * after[:, index]),
        )
        for panel, (across, up) in enumerate(pairs, 2 * index):
            _draw(canvas, panel, cohort, rows, _flat(across[:, ::every], up[:, ::every]))
    return canvas.figure()


def _flat(x: FloatArray, y: FloatArray) -> _Points:
    return np.repeat(np.arange(len(x)), x.shape[1]), x.ravel(), y.ravel()


def _figure(cohort: Cohort, rows: IntArray, features: list[_Points]) -> go.Figure:
    canvas = Canvas(len(features), 2, row_height=280)
    for panel, (feature, points) in enumerate(zip(cohort.observations, features, strict=True)):
        _draw(canvas, panel, cohort, rows, points)
        canvas.x_axis(panel, position_axis(cohort))
        canvas.y_axis(panel, value_axis(cohort, feature, 0))
    return canvas.figure()


def _draw(canvas: Canvas, panel: int, cohort: Cohort, rows: IntArray, points: _Points) -> None:
    """One broken line for each label, which redraws much faster than one for each curve."""
    curve, opacity = points[0], float(np.clip(40 / len(rows), 0.45, 1))
    canvas.layout["legend"]["itemsizing"] = "constant"  # or so faint a line has no colour
    for group in label_groups(cohort.labels):
        chosen = group.members[rows][curve]
        breaks = np.flatnonzero(np.diff(curve[chosen])) + 1
        x, y = (np.insert(values[chosen], breaks, np.nan) for values in points[1:])
        canvas.line(panel, x, y, faded(group.colour, opacity), group.name, 1.2, hoverinfo="skip")
