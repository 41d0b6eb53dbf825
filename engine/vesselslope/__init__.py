"""Derivative analysis of multivariate functional data.

Only the names in ``__all__`` are public; the subpackages may change between releases.
"""

from importlib.metadata import version

from vesselslope._cohort import Cohort
from vesselslope._errors import InputError
from vesselslope.methods._estimator import DerivativeMFPCA
from vesselslope.reading._read import read_cohort

__all__ = ["Cohort", "DerivativeMFPCA", "InputError", "read_cohort"]
__version__ = version("vesselslope")
