"""From observed points to spline coefficients: each feature's mean, curves and covariance.

Start at `_smoothed_cohort`. Shapes count N curves, M points, B splines, W bands and G grid points.
X is the basis at a curve's positions, y its values, and Q a prior precision times the noise's σ².
"""

from vesselslope.smoothing._reml import ROUGHNESS_RANGE
from vesselslope.smoothing._smoothed_cohort import FEWEST_CURVES

__all__ = ["FEWEST_CURVES", "ROUGHNESS_RANGE"]
