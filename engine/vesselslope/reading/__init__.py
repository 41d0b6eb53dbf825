"""From files as people save them to a validated cohort, with a record of what was done."""

from vesselslope.reading._arrays import from_arrays
from vesselslope.reading._preview import Preview, preview
from vesselslope.reading._read import LAYOUT_NAMES, build_cohort, release_cells, survey

__all__ = [
    "LAYOUT_NAMES",
    "Preview",
    "build_cohort",
    "from_arrays",
    "preview",
    "release_cells",
    "survey",
]
