"""The list of methods. The estimator, the command line and the pages all read it."""

from collections.abc import Callable
from dataclasses import dataclass

from vesselslope.decomposition._steps import Decomposition, Problem
from vesselslope.methods._direct import direct
from vesselslope.methods._dmfpca import dmfpca
from vesselslope.methods._dmkl import dmkl
from vesselslope.methods._joint import joint


@dataclass(frozen=True)
class Method:
    decompose: Callable[[Problem], Decomposition]
    title: str
    summary: str


METHODS = {
    "dmfpca": Method(dmfpca, "DMFPCA", "learns from the whole cohort how each feature varies"),
    "dmkl": Method(dmkl, "DMKL", "finds components of the curves, then differentiates them"),
    "direct": Method(direct, "Direct", "smooths and differentiates each curve by itself"),
    "joint": Method(
        joint, "Joint", "models the features together, so that each informs the others"
    ),
}
