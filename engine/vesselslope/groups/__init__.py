"""Whether groups of curves differ, and where, with patients as the unit of resampling."""

from vesselslope.data._nesting import nesting_note
from vesselslope.groups._columns import (
    LABEL,
    MOST_GROUPS,
    RULE_PATTERN,
    is_categorical,
    number_text,
)
from vesselslope.groups._describe import agreement
from vesselslope.groups._design import (
    FEWEST_PATIENTS,
    adjustable,
    groupings,
    in_order,
)
from vesselslope.groups._findings import GroupComparison
from vesselslope.groups._permutation import ALPHA

__all__ = [
    "ALPHA",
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
    "nesting_note",
    "number_text",
]
