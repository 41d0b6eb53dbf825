"""Point one fit's components the same way as another's."""

import numpy as np

from vesselslope.data._types import FloatArray
from vesselslope.model._estimator import DerivativeMFPCA


def overlaps(reference: DerivativeMFPCA, other: DerivativeMFPCA) -> FloatArray:
    """(K, K') inner products under the reference's weights. Both fits must share a grid."""
    quadrature = np.convolve(np.diff(reference.grid_), [0.5, 0.5])
    weighted = reference.eigenfunctions_ * reference.weights_[:, None] * quadrature
    return np.tensordot(weighted, other.eigenfunctions_, axes=([1, 2], [1, 2]))


def aligned_signs(reference: DerivativeMFPCA, other: DerivativeMFPCA) -> FloatArray:
    """(K,) the signs that point each of the other's components along the reference's."""
    return np.where(np.diagonal(overlaps(reference, other)) < 0, -1.0, 1.0)
