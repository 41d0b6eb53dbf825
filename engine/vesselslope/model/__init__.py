"""The estimator: its settings, what a fit learns, scoring and saving."""

from vesselslope.model._axis import SharedAxis
from vesselslope.model._estimator import NOT_CONVERGED, all_noise, fitted_domain
from vesselslope.model._parameters import whole_number, width_unit

__all__ = [
    "NOT_CONVERGED",
    "SharedAxis",
    "all_noise",
    "fitted_domain",
    "whole_number",
    "width_unit",
]
