"""Match one fit's components with another's."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from vesselslope._types import FloatArray, IntArray
from vesselslope.methods._estimator import DerivativeMFPCA


def overlaps(reference: DerivativeMFPCA, other: DerivativeMFPCA) -> FloatArray:
    """(K, K') inner products under the reference's weights. Both fits must share a grid."""
    quadrature = np.convolve(np.diff(reference.grid_), [0.5, 0.5])
    weighted = reference.eigenfunctions_ * reference.weights_[:, None] * quadrature
    return np.tensordot(weighted, other.eigenfunctions_, axes=([1, 2], [1, 2]))


def aligned_signs(reference: DerivativeMFPCA, other: DerivativeMFPCA) -> FloatArray:
    """(K,) the signs that point each of the other's components along the reference's."""
    return np.where(np.diagonal(overlaps(reference, other)) < 0, -1.0, 1.0)


def match(reference: DerivativeMFPCA, other: DerivativeMFPCA) -> tuple[IntArray, FloatArray]:
    """(K,) which of the other's components each of the reference's is, and (K,) with what sign."""
    products = overlaps(reference, other)
    rows, columns = linear_sum_assignment(np.abs(products), maximize=True)
    return columns, np.where(products[rows, columns] < 0, -1.0, 1.0)
