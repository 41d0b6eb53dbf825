"""Several features' derivatives side by side, in orthonormal coordinates."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from vesselslope.data._types import FloatArray
from vesselslope.smoothing._basis import Basis, derivative_frame


class DerivativeSpace:
    """The paper's Hilbert space, for derivatives of one order.

    The coordinates are orthonormal, so an integral of a product is a dot product.
    C is the number of spline coefficients over all features, and D the number of coordinates.

    Attributes
    ----------
    from_coefficients : (C, D)
        Differentiates: takes curves' coefficients to their derivatives' coordinates.
    feature_of : (D,)
        The feature that each coordinate belongs to.
    """

    def __init__(self, bases: Sequence[Basis], order: int) -> None:
        self.bases = tuple(bases)
        self.order = order
        self.frames = [derivative_frame(basis, order) for basis in bases]
        self.from_coefficients: FloatArray = block_diag(
            *(frame.from_coefficients for frame in self.frames)
        )
        self.feature_of = np.repeat(np.arange(len(bases)), [frame.size for frame in self.frames])

    def evaluate(self, coordinates: FloatArray, position: FloatArray) -> FloatArray:
        """(..., P, G) the functions with those (..., D) coordinates."""
        features = [
            coordinates[..., self.feature_of == index] @ frame.functions(position)
            for index, frame in enumerate(self.frames)
        ]
        return np.stack(features, axis=-2)

    def by_feature(self, per_coordinate: FloatArray) -> FloatArray:
        """(..., P) sums over each feature's coordinates."""
        return per_coordinate @ np.eye(len(self.frames))[self.feature_of]
