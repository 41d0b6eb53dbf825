"""A whole cohort smoothed feature by feature, once for any method, order, weights and K."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from vesselslope._cohort import Cohort, Domain, Observations
from vesselslope._errors import InputError, counted, listing, quote
from vesselslope.smoothing._basis import DEGREE, Basis
from vesselslope.smoothing._covariance import Covariance, fit_covariance
from vesselslope.smoothing._crossproducts import CrossProducts
from vesselslope.smoothing._factors import FactorFit, fit_factors
from vesselslope.smoothing._psplines import CurveFits, Roughness, fit_curves

FEWEST_CURVES = 3
_FEWEST_POSITIONS = 4
_SEGMENT_RANGE = (30, 80)
_POINTS_PER_SEGMENT = 3
_REMEMBERED_SETTINGS = 2  # for each cohort that is still in use


@dataclass(frozen=True, eq=False)
class SmoothedFeature:
    """One feature's P-spline fits, and its covariance once a method asks for that."""

    name: str
    offset: float
    spread: float
    curves: CurveFits

    @property
    def basis(self) -> Basis:
        return self.curves.residuals.basis

    @cached_property
    def covariance(self) -> Covariance:
        return fit_covariance(self.curves)


@dataclass(frozen=True, eq=False)
class SmoothedCohort:
    """Every feature's fits, and their joint model once a method asks for that."""

    features: list[SmoothedFeature]

    @cached_property
    def factors(self) -> FactorFit:
        return fit_factors([feature.curves for feature in self.features])


_Settings = tuple[tuple[Roughness, int | None], ...]
_remembered: WeakKeyDictionary[Cohort, dict[_Settings, SmoothedCohort]] = WeakKeyDictionary()


def smooth_cohort(
    cohort: Cohort, roughness: Sequence[Roughness], n_basis: Sequence[int | None]
) -> SmoothedCohort:
    """Smooth each feature, or recall the result. None leaves a setting to the data."""
    settings = tuple(zip(roughness, n_basis, strict=True))
    known = dict(_remembered.get(cohort, {}))
    if settings in known:
        return known[settings]
    if len(cohort) < FEWEST_CURVES:
        raise InputError(
            f"{cohort.origin}: components describe how {cohort.noun}s differ, and there "
            f"{'is' if len(cohort) == 1 else 'are'} only {counted(len(cohort), cohort.noun)}. "
            f"Use at least {FEWEST_CURVES}."
        )
    require_complete(cohort, cohort.domain == "own")
    features = []
    for index, feature in enumerate(cohort.features):
        same = [fit.features[index] for key, fit in known.items() if key[index] == settings[index]]
        features.append(same[0] if same else _smooth_feature(cohort, feature, *settings[index]))
    known[settings] = SmoothedCohort(features)
    _remembered[cohort] = dict(list(known.items())[-_REMEMBERED_SETTINGS:])
    return known[settings]


def require_complete(cohort: Cohort, own_domain: bool) -> None:
    """Refuse curves whose scores could only be made up."""
    ids = np.array(cohort.ids, dtype=object)
    for feature, points in cohort.observations.items():
        lacking = ids[points.counts(len(cohort)) == 0]
        if len(lacking):
            raise InputError(
                f"{cohort.origin}: there are no {quote(feature)} values for {listing(lacking)}. "
                f"Add them, or leave out that feature or those {cohort.noun}s."
            )
    pointlike = ids[cohort.extent[:, 0] == cohort.extent[:, 1]]
    if own_domain and len(pointlike):
        raise InputError(
            f"{cohort.origin}: there is only one position for {listing(pointlike)}, so no length "
            f"to stretch. Leave out those {cohort.noun}s, or use the common domain."
        )


def _smooth_feature(
    cohort: Cohort, feature: str, roughness: Roughness, n_basis: int | None
) -> SmoothedFeature:
    observed = cohort.observations[feature]
    counts = observed.counts(len(cohort))
    where = f"{cohort.origin}: {quote(feature)}"
    if np.sum(counts >= 2) < FEWEST_CURVES:
        raise InputError(
            f"{where} has a single point in nearly every {cohort.noun}, which shows no slope. "
            f"At least {FEWEST_CURVES} {cohort.noun}s need two or more points."
        )
    points = Domain.of(cohort).to_unit(cohort, feature)
    n_positions = _count_positions(points)
    if n_positions < _FEWEST_POSITIONS:
        raise InputError(
            f"{where} is measured at only {n_positions} different positions, too few to tell a "
            f"curve from noise. At least {_FEWEST_POSITIONS} are needed over the whole cohort."
        )
    if not np.any(np.diff(points.value)[np.diff(points.curve) == 0]):
        raise InputError(
            f"{where} is constant along every {cohort.noun}, so it has no shape to analyse. "
            "Leave that feature out."
        )
    if n_basis is None:
        segments = np.clip(np.median(counts) // _POINTS_PER_SEGMENT, *_SEGMENT_RANGE)
        n_basis = min(int(segments), n_positions - 1) + DEGREE
    offset = float(points.value.mean())
    data = CrossProducts.of(points, len(cohort), Basis(n_basis), offset)
    spread = float(np.sqrt(data.sum_of_squares / data.n_points))
    return SmoothedFeature(feature, offset, spread, fit_curves(data, roughness))


def _count_positions(points: Observations) -> int:
    """Distinct positions, to a resolution finer than any basis."""
    return int(np.count_nonzero(np.bincount(np.rint(points.position * 1e4).astype(np.intp))))
