"""The mean derivative and the components about it."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import plotly.graph_objects as go

from vesselslope.data import FloatArray
from vesselslope.evaluation import Bootstrap
from vesselslope.results import CohortFit, MethodComparison
from vesselslope.terms import METHOD_TITLES, Quantity
from vesselslope_dashboard.figures.axes import label_shared_panel
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.figures.colours import (
    ALL_POINTS_COLOUR,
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

VIEWS = ("curves", "derivatives", "unscaled")
_ENDS = ((HIGHER, "solid"), (LOWER, "dot"))
_END_NAMES = ("High score", "Low score")


def component_figure(
    fit: CohortFit, components: Sequence[int], view: str, bands: Bootstrap | None = None
) -> go.Figure:
    """A panel for each of those components and each feature, in one of the VIEWS."""
    features = fit.model.features_
    canvas = Canvas(
        len(components) * len(features),
        min(len(features), 2),
        row_height=170,
        t=34 if len(components) == 1 else 70,
    )
    for panel, (k, index) in enumerate(product(components, range(len(features)))):
        order = 0 if view == "curves" else fit.model.order
        x, per_unit = label_shared_panel(
            canvas,
            panel,
            fit.cohort,
            fit.shared_axis(features[index]),
            features[index],
            order,
        )
        if len(components) > 1:
            canvas.heading(panel, f"Component {k + 1}")
        if view == "curves":
            _draw_extremes(canvas, panel, fit, x, k, index)
            continue
        mean, shape = fit.model.mean_[index], fit.model.eigenfunctions_[k, index]
        if bands:
            lower, upper = (side[index] * per_unit for side in bands.mean[1:])
            canvas.band(panel, x, lower, upper, INK)
        canvas.line(panel, x, mean * per_unit, INK, "Mean")
        sizes, names = fit.score_range(k)[::-1], _END_NAMES
        if view == "unscaled":
            sizes, names = (1, -1), ("Mean + eigenfunction", "Mean − eigenfunction")
        for size, name, (colour, dash) in zip(sizes, names, _ENDS, strict=True):
            if bands:
                lower, upper = (mean + size * side[k, index] for side in bands.eigenfunctions[1:])
                canvas.band(panel, x, lower * per_unit, upper * per_unit, colour)
            canvas.line(panel, x, (mean + size * shape) * per_unit, colour, name, dash=dash)
    if len(components) > 1:
        canvas.layout["legend"] |= {"yref": "container", "yanchor": "top"}
    return canvas.figure()


def _draw_extremes(
    canvas: Canvas, panel: int, fit: CohortFit, x: FloatArray, component: int, index: int
) -> None:
    """The average curve at a high and at a low score. A diameter is drawn as the lumen itself."""
    cohort, feature = fit.cohort, fit.model.features_[index]
    curves = fit.extremes[component, ::-1, index]
    for curve, name, (colour, dash) in zip(curves, _END_NAMES, _ENDS, strict=True):
        if feature != cohort.diameter_feature:
            canvas.line(panel, x, curve, colour, name, dash=dash)
            continue
        shade = faded(colour, 0.25 if dash == "solid" else 0.08)
        canvas.lumen(panel, x, curve, colour, name=name, dash=dash, fillcolor=shade)
        canvas.y_axis(
            panel, Quantity("Radius", value_axis(cohort, feature, 0).unit), zeroline=False
        )


def chosen_scores_figure(fit: CohortFit, scores: FloatArray) -> go.Figure:
    """The derivative that (K,) scores stand for. The axes stay put while the scores move."""
    model = fit.model
    curve = model.inverse_transform(scores[None])[0]
    spread = 3 * np.sqrt(np.tensordot(model.eigenvalues_, model.eigenfunctions_**2, axes=1))
    canvas, panels = _feature_panels(fit, row_height=280)
    for index, (x, per_unit) in enumerate(panels):
        mean, chosen = model.mean_[index] * per_unit, curve[index] * per_unit
        reach = np.r_[mean - spread[index] * per_unit, mean + spread[index] * per_unit, chosen]
        canvas.line(index, x, mean, NEUTRAL, "Mean", dash="dot")
        canvas.line(index, x, chosen, HIGHER, "With these scores", width=3)
        canvas.y_axis(index, range=[float(reach.min()), float(reach.max())])
    return canvas.figure()


def overlay_figure(comparison: MethodComparison, component: int) -> go.Figure:
    """One eigenfunction from each method, with the signs aligned."""
    canvas, panels = _feature_panels(comparison.reference, row_height=170)
    if comparison.points:
        shape = comparison.reference.model.eigenfunctions_[component]
        for index, (x, per_unit) in enumerate(panels):
            canvas.line(index, x, shape[index] * per_unit, ALL_POINTS_COLOUR, "All points", 5)
    for method, fit in comparison.fits.items():
        shape = comparison.signs[method][component] * fit.model.eigenfunctions_[component]
        for index, (x, per_unit) in enumerate(panels):
            colour, title = METHOD_COLOURS[method], METHOD_TITLES[method]
            canvas.line(
                index, x, shape[index] * per_unit, colour, title, dash=METHOD_DASHES[method]
            )
    return canvas.figure()


def variance_figure(fit: CohortFit, bands: Bootstrap | None = None) -> go.Figure:
    """Each component's share of the total variance, divided among the features."""
    model, canvas = fit.model, Canvas(row_height=280)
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
    fit: CohortFit, row_height: int
) -> tuple[Canvas, list[tuple[FloatArray, float]]]:
    """A panel for each feature, with its positions and what scales its derivative."""
    model, panels = fit.model, []
    canvas = Canvas(len(model.features_), 2, row_height=row_height)
    for index, feature in enumerate(model.features_):
        panels.append(
            label_shared_panel(
                canvas, index, fit.cohort, fit.shared_axis(feature), feature, model.order
            )
        )
    return canvas, panels
