"""The methods by name."""

from collections.abc import Callable

from vesselslope.decomposition._steps import Decomposition, Problem
from vesselslope.methods._direct import direct
from vesselslope.methods._dmfpca import dmfpca
from vesselslope.methods._dmkl import dmkl
from vesselslope.methods._joint import joint

METHODS: dict[str, Callable[[Problem], Decomposition]] = {
    "dmfpca": dmfpca,
    "dmkl": dmkl,
    "direct": direct,
    "joint": joint,
}
