"""The mean derivative and the components about it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go

from vesselslope.data._types import FloatArray
from vesselslope.evaluation._bootstrap import Bootstrap
from vesselslope.methods._registry import METHODS
from vesselslope.results._analysis import Analysis
from vesselslope.terms._quantities import Quantity
from vesselslope_dashboard.figures.axes import label_shared_panel
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.figures.colours import (
    HIGHER,
    INK,
    LOWER,
    METHOD_COLOURS,
    METHOD_DASHES,
    NEUTRAL,
    faded,
    feature_colour,
)
from vesselslope_dashboard.wording.general import feature_name, value_axis


def component_figure(
    analysis: Analysis, component: int, scaled: bool = True, bands: Bootstrap | None = None
) -> go.Figure:
    """The mean plus and minus one eigenfunction: at a high and a low score, or as in the paper."""
    model = analysis.model
    low, high = analysis.score_range(component) if scaled else (-1.0, 1.0)
    names = (
        ("High score", "Low score") if scaled else ("Mean + eigenfunction", "Mean − eigenfunction")
    )
    canvas, panels = _feature_panels(analysis, row_height=170)
    for index, (x, per_unit) in enumerate(panels):
        mean = model.mean_[index] * per_unit
        if bands:
            lower, upper = (side[index] * per_unit for side in bands.mean[1:])
            canvas.band(index, x, lower, upper, INK)
        canvas.line(index, x, mean, INK, "Mean")
        for size, colour, name, dash in (
            (high, HIGHER, names[0], "solid"),
            (low, LOWER, names[1], "dot"),
        ):
            step = size * per_unit
            if bands:
                lower, upper = (
                    mean + step * side[component, index] for side in bands.eigenfunctions[1:]
                )
                canvas.band(index, x, lower, upper, colour)
            shifted = mean + step * model.eigenfunctions_[component, index]
            canvas.line(index, x, shifted, colour, name, dash=dash)
    return canvas.figure()


def extremes_figure(analysis: Analysis, component: int) -> go.Figure:
    """The average curve at a high and at a low score. A diameter is drawn as the lumen itself."""
    cohort = analysis.cohort
    canvas, panels = _feature_panels(analysis, row_height=170, order=0)
    low, high = analysis.extremes[component]
    for index, (feature, (x, _)) in enumerate(zip(cohort.features, panels, strict=True)):
        for curve, colour, name, dash in (
            (high[index], HIGHER, "High score", "solid"),
            (low[index], LOWER, "Low score", "dot"),
        ):
            if feature != cohort.diameter_feature:
                canvas.line(index, x, curve, colour, name, dash=dash)
                continue
            wall = np.r_[x, x[::-1]], np.r_[curve, -curve[::-1]] / 2
            fill: dict[str, Any] = {
                "fill": "toself",
                "fillcolor": faded(colour, 0.25 if dash == "solid" else 0.08),
            }
            canvas.line(index, *wall, colour, name, 2, dash, hoverinfo="skip", **fill)
            canvas.y_axis(
                index, Quantity("Lumen", value_axis(cohort, feature, 0).unit), zeroline=False
            )
    return canvas.figure()


def chosen_scores_figure(analysis: Analysis, scores: FloatArray) -> go.Figure:
    """The derivative that (K,) scores stand for. The axes stay put while the scores move."""
    model = analysis.model
    curve = model.inverse_transform(scores[None])[0]
    spread = 3 * np.sqrt(np.tensordot(model.eigenvalues_, model.eigenfunctions_**2, axes=1))
    canvas, panels = _feature_panels(analysis, row_height=280)
    for index, (x, per_unit) in enumerate(panels):
        mean, chosen = model.mean_[index] * per_unit, curve[index] * per_unit
        reach = np.r_[mean - spread[index] * per_unit, mean + spread[index] * per_unit, chosen]
        canvas.line(index, x, mean, NEUTRAL, "Mean", dash="dot")
        canvas.line(index, x, chosen, HIGHER, "With these scores", width=3)
        canvas.y_axis(index, range=[float(reach.min()), float(reach.max())])
    return canvas.figure()


def overlay_figure(
    analyses: Mapping[str, Analysis], signs: Mapping[str, FloatArray], component: int
) -> go.Figure:
    """One eigenfunction from each method, with the signs aligned."""
    canvas, panels = _feature_panels(next(iter(analyses.values())), row_height=170)
    for method, analysis in analyses.items():
        shape = signs[method][component] * analysis.model.eigenfunctions_[component]
        for index, (x, per_unit) in enumerate(panels):
            colour, title = METHOD_COLOURS[method], METHODS[method].title
            canvas.line(
                index, x, shape[index] * per_unit, colour, title, dash=METHOD_DASHES[method]
            )
    return canvas.figure()


def variance_figure(analysis: Analysis, bands: Bootstrap | None = None) -> go.Figure:
    """Each component's share of the total variance, divided among the features."""
    model, canvas = analysis.model, Canvas(row_height=280)
    percent = 100 * model.explained_variance_ratio_
    numbers = np.arange(1, len(percent) + 1)
    for index, feature in enumerate(model.features_):
        share = percent * model.feature_shares_[:, index]
        marker, hover = {"color": feature_colour(index)}, "%{y:.1f}%"
        canvas.add(
            0,
            "bar",
            feature_name(feature, model.features_),
            x=numbers,
            y=share,
            marker=marker,
            hovertemplate=hover,
        )
    if bands:
        lower, upper = (percent * side / model.eigenvalues_ for side in bands.eigenvalues[1:])
        limits = {"array": upper - percent, "arrayminus": percent - lower, "color": NEUTRAL}
        style = {"mode": "markers", "marker": {"color": NEUTRAL}, "hoverinfo": "skip"}
        canvas.add(0, "scatter", "95% interval", x=numbers, y=percent, error_y=limits, **style)
        corrected = percent * bands.corrected_eigenvalues / model.eigenvalues_
        style |= {"marker": {"color": HIGHER, "symbol": "diamond", "size": 9}}
        canvas.add(0, "scatter", "Corrected for smoothing", x=numbers, y=corrected, **style)
    canvas.layout["barmode"] = "stack"
    canvas.x_axis(0, Quantity("Component"), dtick=1)
    canvas.y_axis(0, Quantity("Variation explained", "% of the total"))
    return canvas.figure()


def _feature_panels(
    analysis: Analysis, row_height: int, order: int | None = None
) -> tuple[Canvas, list[tuple[FloatArray, float]]]:
    """A panel for each feature, with its positions and what scales its derivative."""
    model, panels = analysis.model, []
    canvas = Canvas(len(model.features_), 2, row_height=row_height)
    for index, feature in enumerate(model.features_):
        panels.append(
            label_shared_panel(
                canvas, index, analysis, feature, model.order if order is None else order
            )
        )
    return canvas, panels
