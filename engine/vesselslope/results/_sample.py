"""The simulated sample, which ships inside the package in a wheel and beside it in a checkout."""

import hashlib
from functools import cache
from pathlib import Path

from vesselslope.data._cohort import Cohort
from vesselslope.reading._read import read_cohort

_PACKAGE = Path(__file__).parents[1]
_FOLDER = (_PACKAGE if (_PACKAGE / "sample_data").is_dir() else _PACKAGE.parents[1]) / "sample_data"
SAMPLE = _FOLDER / "simulated_cohort.csv"
SAMPLE_FILES = (SAMPLE, _FOLDER / "simulated_covariates.csv")
BEFORE_AND_AFTER = _FOLDER / "simulated_before_after.csv"
TEMPLATE = _FOLDER / "template.csv"


@cache
def sample_cohort(domain: str) -> Cohort:
    """The only data that visitors share, which lets them share its smoothing too."""
    return read_cohort(SAMPLE_FILES, domain)


def is_sample(cohort: Cohort) -> bool:
    """Known by content, so that the simulated data are called so even when uploaded again."""
    return any(source.sha256 in _sample_digests() for source in cohort.sources)


@cache
def _sample_digests() -> set[str]:
    return {
        hashlib.sha256(path.read_bytes()).hexdigest()
        for path in (SAMPLE, BEFORE_AND_AFTER, TEMPLATE)
    }
