"""A cohort with its model: profiles, tables and exported files."""

from vesselslope.results._cohort_fit import CohortFit
from vesselslope.results._curve_view import CurveView
from vesselslope.results._file_formats import model_json, to_csv, to_zip, write_files
from vesselslope.results._method_comparison import (
    ALL_POINTS,
    MOST_CURVES_JUDGED,
    OWN,
    MethodComparison,
)
from vesselslope.results._result import GROUP_TABLES
from vesselslope.results._sample import (
    BEFORE_AND_AFTER,
    SAMPLE_FILES,
    TEMPLATE,
    is_sample,
    sample_cohort,
)

__all__ = [
    "ALL_POINTS",
    "BEFORE_AND_AFTER",
    "GROUP_TABLES",
    "MOST_CURVES_JUDGED",
    "OWN",
    "SAMPLE_FILES",
    "TEMPLATE",
    "CohortFit",
    "CurveView",
    "MethodComparison",
    "is_sample",
    "model_json",
    "sample_cohort",
    "to_csv",
    "to_zip",
    "write_files",
]
