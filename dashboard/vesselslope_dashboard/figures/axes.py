"""The axes of a panel that shows something of the whole cohort."""

from vesselslope import Cohort
from vesselslope.alignment import MAIN
from vesselslope.data import FloatArray
from vesselslope.model import SharedAxis
from vesselslope.terms import Quantity
from vesselslope_dashboard.figures.canvas import Canvas
from vesselslope_dashboard.wording.general import position_axis, value_axis


def label_shared_panel(
    canvas: Canvas, panel: int, cohort: Cohort, axis: SharedAxis, feature: str, order: int
) -> tuple[FloatArray, float]:
    """Returns the positions to draw at, and what to multiply a derivative of that order by."""
    canvas.y_axis(panel, value_axis(cohort, feature, order, axis.is_per_length))
    if axis.kind == "from lesion":
        canvas.x_axis(panel, Quantity("Distance beyond the lesion", position_axis(cohort).unit))
    elif axis.kind == "lesion":
        places = {"tickvals": [10, 100 * MAIN, 90], "ticktext": ["Proximal", "Lesion", "Distal"]}
        canvas.x_axis(panel, Quantity("Along the vessel"), range=[0, 100], **places)
    else:
        title = position_axis(cohort, axis.kind == "relative")
        lined_up = ", lined up" if axis.is_aligned else ""
        canvas.x_axis(panel, Quantity(title.label + lined_up, title.unit))
    return axis.position, axis.length**-order
