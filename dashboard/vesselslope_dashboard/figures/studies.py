"""Errors of the methods: on hidden points of the user's data, and in simulation."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from vesselslope import Cohort
from vesselslope.data import FloatArray
from vesselslope.simulation import REPORTED
from vesselslope.terms import METHOD_TITLES, PROCESSES, STUDIED_METHODS, Quantity
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.figures.colours import INK, METHOD_COLOURS, METHOD_DASHES
from vesselslope_dashboard.figures.scores import add_boxes
from vesselslope_dashboard.wording.general import value_axis

MEASURES = {
    "rmise_percent": Quantity("RMISE of the refits", "%"),
    "ise": Quantity("ISE of eigenfunctions", "no unit"),
    "re": Quantity("RE of eigenvalues", "fraction"),
}


def held_out_figure(cohort: Cohort, errors: Mapping[str, FloatArray]) -> go.Figure:
    canvas = Canvas(len(cohort.features), 2, row_height=260)
    for panel, feature in enumerate(cohort.features):
        for method, table in errors.items():
            counts, colour = np.arange(len(table), dtype=float), METHOD_COLOURS[method]
            canvas.line(
                panel,
                counts,
                table[:, panel],
                colour,
                METHOD_TITLES[method],
                dash=METHOD_DASHES[method],
            )
        quantity = value_axis(cohort, feature, 0)
        canvas.x_axis(panel, Quantity("Components", "K"))
        canvas.y_axis(panel, Quantity(f"{quantity.label} error", quantity.unit), rangemode="tozero")
    return canvas.figure()


def simulation_figure(results: pd.DataFrame, measure: str) -> go.Figure:
    """A panel for each setting, with a box for each method and, but for RMISE, component."""
    settings, methods = results["setting"].unique(), results["method"].unique()
    canvas = Canvas(len(settings), 2, row_height=190, t=50)
    by_component = measure != "rmise_percent"
    width = 0.8 / len(methods)
    for panel, setting in enumerate(settings):
        rows = results[
            (results["setting"] == setting) & (by_component | (results["component"] == 1))
        ]
        for index, method in enumerate(methods):
            title, colour = STUDIED_METHODS[method], METHOD_COLOURS[method]
            offset = (index - (len(methods) - 1) / 2) * width
            errors = rows[rows["method"] == method].pivot(
                index="run", columns="component", values=measure
            )
            places = np.asarray(errors.columns) + offset
            add_boxes(canvas, panel, places, np.asarray(errors, float), colour, title, 0.85 * width)
            reported = REPORTED.get(setting, {}).get(method)
            if reported and not by_component:
                style = {"mode": "markers", "marker": {"color": INK, "symbol": "x", "size": 10}}
                canvas.add(
                    panel,
                    "scatter",
                    "The paper's figure or bound",
                    x=[1 + offset],
                    y=[reported],
                    hoverinfo="y",
                    legendrank=2000,
                    **style,
                )
        title = PROCESSES[setting]
        axis = Quantity(f"{title}: component" if by_component else title)
        canvas.x_axis(panel, axis, dtick=1, showticklabels=by_component)
        canvas.y_axis(panel, MEASURES[measure], rangemode="tozero")
    return canvas.figure()
