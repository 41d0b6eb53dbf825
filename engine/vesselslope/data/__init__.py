"""The cohort, and the means of working through one."""

from vesselslope.data._parallel import Progress, one_thread
from vesselslope.data._runs import run_edges
from vesselslope.data._types import BoolArray, FloatArray, IntArray

__all__ = ["BoolArray", "FloatArray", "IntArray", "Progress", "one_thread", "run_edges"]
