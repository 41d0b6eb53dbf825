"""From observed points to spline coefficients: each feature's mean, curves and covariance."""

from vesselslope.smoothing._reml import ROUGHNESS_RANGE
from vesselslope.smoothing._smoothed_cohort import FEWEST_CURVES

__all__ = ["FEWEST_CURVES", "ROUGHNESS_RANGE"]
