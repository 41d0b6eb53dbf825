"""What is compared of each curve: one derivative for the test, and a sharper one for the plot.

The test's fixed filter flattens peaks, which does it no harm but would mislead the eye. So the
means that are shown are of each curve's own smooth s, with what that smooth shrank away put back:
s′ + F(y - s).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from vesselslope.alignment._warps import NODES, OwnCurves, rows_at
from vesselslope.data._cohort import Cohort
from vesselslope.data._types import FloatArray
from vesselslope.groups._evening import gaps
from vesselslope.groups._places import Spans
from vesselslope.groups._resolution import USUAL_WIDTH, filter_each, tested_outcomes

# Curves that differ by less than this share of the feature's range differ by rounding error alone.
_LEAST_SPREAD = 1e-6


class Outcomes(NamedTuple):
    """Each is (N, P G), per usual length as the means are exported, and NaN where not seen.

    `assumed` is the detail in `shown` that is finer than the curve's own points can vouch for.
    """

    tested: FloatArray
    shown: FloatArray
    assumed: FloatArray


def outcomes_at(
    cohort: Cohort,
    curves: Sequence[OwnCurves],
    places: FloatArray,
    widths: Mapping[str, float],
    order: int,
) -> Outcomes:
    """Read each curve at (N, G) places on its own [0, 1]."""
    found = []
    for own in curves:
        spans, points = Spans.of(cohort, own.name), cohort.observations[own.name]
        positions, spacing = spans.positions(places), gaps(points, len(cohort))
        smooth = rows_at(own.at(NODES, order), places) / spans.length[:, None] ** order
        tested = tested_outcomes(points, smooth, positions, widths[own.name], order)
        # With m = 3 a slope is free at the curve's ends, so the band there is duly wide.
        finest = USUAL_WIDTH * spans.usual_length
        missed = filter_each(
            points, own.residuals[None], positions, np.fmax(finest, spacing), order, 3
        )
        shown = smooth + missed[0]
        assumed = (shown - tested) * np.minimum(spacing / finest, 1)[:, None] ** 2
        each = np.array([tested, shown, assumed]) * spans.usual_length**order
        spread = np.fmax.reduce(each[0]) - np.fmin.reduce(each[0])
        each[0] *= spread > _LEAST_SPREAD * np.ptp(points.value)
        found.append(each)
    return Outcomes(*np.concatenate(found, axis=2))
