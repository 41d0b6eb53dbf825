"""The part of a fitted method that turns observed points into spline coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from vesselslope.data._types import FloatArray
from vesselslope.smoothing._adaptive import CurvePrior, departures_under
from vesselslope.smoothing._crossproducts import CrossProducts
from vesselslope.smoothing._factors import FeatureLoadings, shared_parts
from vesselslope.smoothing._smoothed_cohort import SmoothedFeature
from vesselslope.terms._cached import cached_property


@dataclass(frozen=True, eq=False)
class Predictor:
    """Predicts each feature's departure from a baseline, under a prior.

    The baseline is (B,) the feature's mean, plus what the joint method's factors say of the curve.
    """

    means: list[FloatArray]
    priors: Sequence[CurvePrior]
    loadings: list[FeatureLoadings] = field(default_factory=list)

    def predict(self, data: Sequence[CrossProducts]) -> list[FloatArray]:
        """For each feature, (N, B) the curves' coefficients."""
        baselines = self.means
        if self.loadings:
            shared = shared_parts(self.loadings, data)
            baselines = [mean + part for mean, part in zip(self.means, shared, strict=True)]
        return [
            baseline + departures_under(prior, products.minus(baseline))
            for products, baseline, prior in zip(data, baselines, self.priors, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class PredictedCurves:
    """A predictor, with (N, C) its coefficients for the curves it was fitted on."""

    predictor: Predictor
    coefficients: FloatArray

    @cached_property
    def centred(self) -> FloatArray:
        centred: FloatArray = self.coefficients - self.coefficients.mean(axis=0)
        return centred


def pspline_smoother(features: Sequence[SmoothedFeature]) -> Predictor:
    """The predictor of own smooths: each curve's P-spline, adaptive unless the user set λ."""
    means, priors = zip(*(feature.curves.own_smoother() for feature in features), strict=True)
    return Predictor(list(means), list(priors))


def blup_curves(features: Sequence[SmoothedFeature]) -> PredictedCurves:
    """Each curve's best linear unbiased prediction under its feature's fitted covariance."""
    covariances = [feature.covariance for feature in features]
    predictor = Predictor(
        [covariance.mean for covariance in covariances],
        [covariance.precision for covariance in covariances],
    )
    coefficients = [covariance.mean + covariance.departures for covariance in covariances]
    return PredictedCurves(predictor, np.hstack(coefficients))
