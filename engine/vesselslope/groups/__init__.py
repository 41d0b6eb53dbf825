"""Whether groups of curves differ, and where, with patients as the unit of resampling."""

from vesselslope.groups._compare import GroupComparison
from vesselslope.groups._describe import agreement
from vesselslope.groups._design import (
    FEWEST_PATIENTS,
    LABEL,
    MOST_GROUPS,
    RULE_PATTERN,
    adjustable,
    groupings,
    in_order,
    is_categorical,
)

__all__ = [
    "FEWEST_PATIENTS",
    "LABEL",
    "MOST_GROUPS",
    "RULE_PATTERN",
    "GroupComparison",
    "adjustable",
    "agreement",
    "groupings",
    "in_order",
    "is_categorical",
]
