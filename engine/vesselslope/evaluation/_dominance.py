"""Outliers: single curves that hold most of a component's variance."""

import numpy as np
from scipy.special import betaincinv

from vesselslope.data._cohort import Cohort, Notice
from vesselslope.data._types import FloatArray
from vesselslope.terms._errors import quote

_LEAST_SHARE = 0.5
_FALSE_ALARM_RATE = 0.01
_FEWEST_CURVES = 6


def dominant_curves(cohort: Cohort, scores: FloatArray) -> list[Notice]:
    """A notice for each curve that has more of a component's variance than chance would give it.

    Among N Gaussian scores, one's share of their sum of squares is (N − 1)/N times a
    Beta(1/2, (N − 2)/2) variable. The limit has a Bonferroni correction for all N K scores.
    """
    n_curves = len(scores)
    if n_curves < _FEWEST_CURVES:
        return []
    by_chance = betaincinv(0.5, (n_curves - 2) / 2, 1 - _FALSE_ALARM_RATE / scores.size)
    shares = scores**2 / np.sum(scores**2, axis=0)
    dominates = shares > max(_LEAST_SHARE, by_chance * (n_curves - 1) / n_curves)
    notices = []
    for curve in np.flatnonzero(dominates.any(axis=1)):
        parts = (
            f"{shares[curve, k]:.0%} of component {k + 1}" for k in dominates[curve].nonzero()[0]
        )
        message = (
            f"{quote(cohort.ids[curve])} alone makes up {' and '.join(parts)}. Check its values "
            f"and their units. If it is wrong, crop the {cohort.noun} or leave it out."
        )
        notices.append(Notice("implausible", message, cohort.origin, cohort.ids[curve]))
    return notices
