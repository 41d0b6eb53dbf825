"""Unbroken runs of true flags."""

import numpy as np

from vesselslope.data._types import BoolArray, IntArray


def run_edges(flags: BoolArray) -> IntArray:
    """(R, 2) where each run of true flags starts, and where it is over."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    edges: IntArray = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges.reshape(-1, 2)


def run_about(point: int, flags: BoolArray) -> tuple[int, int]:
    """The first and last of the unbroken run of true flags on either side of `point`."""
    marks = flags.tobytes() + b"\0"
    return marks.rfind(0, 0, point) + 1, marks.find(0, point + 1) - 1
