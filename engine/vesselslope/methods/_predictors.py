"""The part of a fitted method that turns observed points into spline coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vesselslope._types import FloatArray
from vesselslope.smoothing._covariance import predict
from vesselslope.smoothing._crossproducts import CrossProducts
from vesselslope.smoothing._smoothed_cohort import SmoothedFeature


@dataclass(frozen=True, eq=False)
class Predictor:
    """Predicts each feature from its own points, given (B,) its mean and (B, B) its precision."""

    means: list[FloatArray]
    precisions: list[FloatArray]

    def predict(self, data: Sequence[CrossProducts]) -> FloatArray:
        """(N, C) every feature's coefficients side by side."""
        features = zip(data, self.means, self.precisions, strict=True)
        return np.hstack(
            [mean + predict(one.minus(mean), prior).departures for one, mean, prior in features]
        )


@dataclass(frozen=True, eq=False)
class PredictedCurves:
    """A predictor, with (N, C) its coefficients for the curves it was fitted on."""

    predictor: Predictor
    coefficients: FloatArray

    @property
    def centred(self) -> FloatArray:
        centred: FloatArray = self.coefficients - self.coefficients.mean(axis=0)
        return centred


def pspline_curves(features: Sequence[SmoothedFeature]) -> PredictedCurves:
    """Each curve smoothed by itself, about the pooled mean."""
    predictor = Predictor(
        [feature.curves.mean for feature in features],
        [feature.curves.penalty.precision(feature.basis) for feature in features],
    )
    coefficients = [feature.curves.mean + feature.curves.departures for feature in features]
    return PredictedCurves(predictor, np.hstack(coefficients))


def blup_curves(features: Sequence[SmoothedFeature]) -> PredictedCurves:
    """Each curve's best linear unbiased prediction under its feature's fitted covariance."""
    covariances = [feature.covariance for feature in features]
    predictor = Predictor(
        [covariance.mean for covariance in covariances],
        [covariance.precision for covariance in covariances],
    )
    coefficients = [covariance.mean + covariance.departures for covariance in covariances]
    return PredictedCurves(predictor, np.hstack(coefficients))
