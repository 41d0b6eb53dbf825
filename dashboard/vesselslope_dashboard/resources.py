"""Files that ship inside the package in a wheel, and beside it in a checkout."""

import hashlib
from functools import cache
from pathlib import Path

from vesselslope import Cohort, read_cohort

PACKAGE = Path(__file__).parent
_ROOT = PACKAGE if (PACKAGE / "sample_data").is_dir() else PACKAGE.parents[1]
CONFIG = _ROOT / ".streamlit" / "config.toml"
SAMPLE = _ROOT / "sample_data" / "simulated_cohort.csv"
TEMPLATE = _ROOT / "sample_data" / "template.csv"


@cache
def sample_cohort(domain: str) -> Cohort:
    """The only data that visitors share, which lets them share its smoothing too."""
    return read_cohort(SAMPLE, domain)


def is_sample(cohort: Cohort) -> bool:
    """Known by content, so that the simulated data are called so even when uploaded again."""
    return any(source.sha256 in _sample_digests() for source in cohort.sources)


@cache
def _sample_digests() -> set[str]:
    return {hashlib.sha256(path.read_bytes()).hexdigest() for path in (SAMPLE, TEMPLATE)}
