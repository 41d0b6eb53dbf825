"""All that is needed to score unseen curves. It holds nothing about any one fitted curve."""

import warnings
from dataclasses import dataclass

import numpy as np

from vesselslope._cohort import Cohort, Domain, Observations
from vesselslope._errors import InputError, counted, listing, quote
from vesselslope._types import FloatArray
from vesselslope.methods._predictors import Predictor
from vesselslope.smoothing._basis import Basis
from vesselslope.smoothing._crossproducts import CrossProducts
from vesselslope.smoothing._smoothed_cohort import require_complete

# Beyond this share of points outside the fitted range, a wrong unit is the likelier cause.
_MOST_OUTSIDE = 0.1


@dataclass(frozen=True, eq=False)
class Scorer:
    """Points → spline coefficients → scores.

    Attributes
    ----------
    offsets : (P,)
        Taken off each feature's values first.
    centre : (C,)
        The fitted curves' average coefficients.
    to_scores : (C, K)
    """

    features: list[str]
    domain: Domain
    bases: list[Basis]
    offsets: FloatArray
    predictor: Predictor
    centre: FloatArray
    to_scores: FloatArray

    def score(self, cohort: Cohort) -> FloatArray:
        return (self.predictor.predict(self.reduce(cohort)) - self.centre) @ self.to_scores

    def reduce(self, cohort: Cohort) -> list[CrossProducts]:
        """Check that a cohort is like the fitted one, and reduce it in the same way."""
        if set(cohort.features) != set(self.features):
            raise InputError(
                f"{cohort.origin}: the features are {listing(cohort.features)}, but the model was "
                f"fitted on {listing(self.features)}. Read the same features, in the same units."
            )
        own_domain = self.domain.pooled_ranges is None
        if not own_domain and cohort.position_name != self.domain.position_name:
            raise InputError(
                f"{cohort.origin}: positions are {quote(cohort.position_name)}, but the model was "
                f"fitted on {quote(self.domain.position_name)}. Use the same name and unit."
            )
        require_complete(cohort, own_domain)
        return [
            CrossProducts.of(self._inside(cohort, feature), len(cohort), basis, float(offset))
            for feature, basis, offset in zip(self.features, self.bases, self.offsets, strict=True)
        ]

    def _inside(self, cohort: Cohort, feature: str) -> Observations:
        """The points on [0, 1]. The model knows nothing of what happens outside."""
        points = self.domain.to_unit(cohort, feature)
        outside = (points.position < 0) | (points.position > 1)
        if self.domain.pooled_ranges is None or not outside.any():
            return points
        inside = points.where(~outside)
        start, end = self.domain.pooled_ranges[feature]
        affected = [cohort.ids[index] for index in np.unique(points.curve[outside])]
        finding = (
            f"{cohort.origin}: {quote(feature)} has {counted(int(outside.sum()), 'point')} outside "
            f"the fitted positions, {start:g} to {end:g}, in {listing(affected)}."
        )
        if outside.mean() > _MOST_OUTSIDE or not inside.counts(len(cohort)).all():
            raise InputError(
                f"{finding} Check the unit of position, remove those points, or fit on a cohort "
                "that covers them."
            )
        warnings.warn(f"{finding} They were left out of the scores.", stacklevel=2)
        return inside
