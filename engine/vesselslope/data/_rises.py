"""Whether a pullback rises, which both the reader and the measures warn of."""

import numpy as np
from scipy.ndimage import median_filter

from vesselslope.data._types import FloatArray

CLEAR_RISE = 0.04


def clear_rise(ratio: FloatArray) -> float:
    """By how much a pullback rises, if that is beyond its noise and a stray point; otherwise 0."""
    if np.max(ratio - np.minimum.accumulate(ratio)) <= CLEAR_RISE:
        return 0.0
    steady = median_filter(ratio, 5, mode="mirror")
    rise = float(np.max(steady - np.minimum.accumulate(steady)))
    return rise if rise > CLEAR_RISE + 4 * np.median(np.abs(ratio - steady)) else 0.0
