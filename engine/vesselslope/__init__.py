"""Derivative analysis of multivariate functional data.

Only the names in ``__all__`` are public; the subpackages may change between releases.
"""

from importlib.metadata import version

from vesselslope.coronary._measures import measure_vessels
from vesselslope.data._cohort import Cohort
from vesselslope.evaluation._bootstrap import bootstrap
from vesselslope.evaluation._classifier import PatternClassifier
from vesselslope.model._estimator import DerivativeMFPCA, load_model
from vesselslope.reading._read import read_cohort
from vesselslope.terms._errors import InputError
from vesselslope.terms._thresholds import Thresholds

__all__ = [
    "Cohort",
    "DerivativeMFPCA",
    "InputError",
    "PatternClassifier",
    "Thresholds",
    "bootstrap",
    "load_model",
    "measure_vessels",
    "read_cohort",
]
__version__ = version("vesselslope")
