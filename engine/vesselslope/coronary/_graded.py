"""The stretch of a vessel that can be graded, and why the rest cannot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vesselslope.coronary._lumen import Lumen
from vesselslope.data._cohort import Cohort
from vesselslope.terms._stretches import TOO_SMALL, UNSURE_START


class Ungraded(NamedTuple):
    start: float
    end: float
    reason: str


@dataclass(frozen=True)
class Graded:
    """Its ends are NaN if no part of the vessel is graded. `rest` runs from proximal to distal."""

    start: float
    end: float
    rest: list[Ungraded]


def graded_stretch(cohort: Cohort, curve: int, lumen: Lumen | None) -> Graded:
    """The reader has left out what is not the artery. The lumen rules out the rest."""
    first, last = cohort.extent[curve].tolist()
    start, end, rest = first, last, []
    if lumen and lumen.graded is None:
        start = end = np.nan
        rest.append(Ungraded(first, last, TOO_SMALL))
    elif lumen and lumen.graded:
        if lumen.graded[0] > lumen.position[0]:
            start = lumen.graded[0]
            rest.append(Ungraded(first, start, UNSURE_START))
        if lumen.graded[1] < lumen.position[-1]:
            end = lumen.graded[1]
            rest.append(Ungraded(end, last, TOO_SMALL))
    if trim := cohort.trims.get(cohort.ids[curve]):
        left_out = np.concatenate([points.position for points in trim.points.values()])
        if len(before := left_out[left_out < first]):
            rest.insert(0, Ungraded(float(before.min()), first, trim.reasons[0]))
        if len(beyond := left_out[left_out > last]):
            rest.append(Ungraded(last, float(beyond.max()), trim.reasons[1]))
    return Graded(start, end, rest)
