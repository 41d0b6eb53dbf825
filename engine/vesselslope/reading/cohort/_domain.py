"""Choose the domain, where the user has not: lengths are stretched, and times share one scale."""

import numpy as np

from vesselslope.data._cohort import Cohort
from vesselslope.reading._notices import Notices
from vesselslope.reading.cells._names import is_length, mentions_time, recognise, time_unit
from vesselslope.terms._errors import quote
from vesselslope.terms._options import SIZE_ROLES, DomainKind
from vesselslope.terms._quantities import POSITION_MM


def choose_domain(cohort: Cohort, shares_axis: bool, notices: Notices) -> DomainKind:
    pooled = [(one.position.min(), one.position.max()) for one in cohort.observations.values()]
    differ = bool(np.ptp(cohort.extent, axis=0).max() > 1e-9 * np.ptp(cohort.extent))
    domain = _evident_domain(cohort)
    if domain is None and shares_axis and differ:
        domain = "common"
        message = (
            "The curves share their columns, so they keep one common scale, and empty cells are "
            "missed visits. To stretch each to its own length, set the domain to 'own'."
        )
        notices.add("read", cohort.origin, message)
    elif domain is None:
        # With one range for every curve and feature, the two give the same components.
        domain = "own" if differ or len(set(pooled)) > 1 else "common"
        if differ:
            message = (
                f"The curves cover different ranges of {quote(cohort.position_name)}, and each "
                "was stretched to its own length (the domain 'own'). If the same position means "
                "the same in every curve, as an age does, set the domain to 'common'."
            )
            notices.add("converted", cohort.origin, message)
    elif domain == "common" and differ:
        message = f"As {quote(cohort.position_name)} is a time, the curves keep one common scale."
        notices.add("read", cohort.origin, message)
    return domain


def _evident_domain(cohort: Cohort) -> DomainKind | None:
    axis = recognise(cohort.position_name)
    if cohort.position_name == POSITION_MM or is_length(axis):
        return "own"
    unit = time_unit(axis)
    if not unit and not mentions_time(axis):
        has_size = any(recognise(name).role in SIZE_ROLES for name in cohort.features)
        return "own" if cohort.is_coronary or has_size else None
    could_be_pullback = unit in ("ms", "s", "min") or (not unit and axis.key in ("time", "t"))
    if cohort.is_coronary and could_be_pullback:
        return "own" if cohort.ratio_feature else None
    return "common"
