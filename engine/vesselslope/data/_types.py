"""Array types shared by the engine."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]


def indices(flags: BoolArray) -> list[int]:
    """Where `flags` is true, as plain integers."""
    return list(np.flatnonzero(flags).tolist())
