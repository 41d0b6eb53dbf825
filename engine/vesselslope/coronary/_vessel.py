"""Every measure of one vessel."""

from dataclasses import dataclass, replace

import numpy as np

from vesselslope.coronary._caveats import (
    coverage_caveats,
    index_caveats,
    lumen_caveats,
    pullback_caveats,
)
from vesselslope.coronary._lesions import Lesion, Ruling, find_lesions, rule_on
from vesselslope.coronary._lumen import Lumen
from vesselslope.coronary._pullback import Pullback
from vesselslope.coronary._short import diff
from vesselslope.data._cohort import Cohort, Observations
from vesselslope.terms._indices import borrowed_note
from vesselslope.terms._quantities import DIAMETER, POSITION_MM, PRESSURE_RATIOS, describe
from vesselslope.terms._thresholds import Thresholds, applied

_FEWEST_POINTS = 5
# Smoothing needs some scale. Positions without a unit are smoothed as mm if that gives a usual
# length, and otherwise as if the vessel had the nominal one.
_USUAL_LENGTH_MM = (15.0, 250.0)
_NOMINAL_LENGTH_MM = 80.0
# Outside this range, positions that claim to be mm are in some other unit.
_LENGTH_RANGE_MM = (3.0, 1000.0)


@dataclass(frozen=True, eq=False)
class Vessel:
    """A part is None where the data do not allow it, and `caveats` then say why."""

    in_mm: bool
    lumen: Lumen | None
    pullback: Pullback | None
    lesions: list[Lesion]
    ruling: Ruling | None
    ppg: float
    caveats: list[str]
    cutoff: float | None
    target: float | None

    @property
    def is_significant(self) -> bool | None:
        """Judged at two decimals, so that the verdict always agrees with the number shown."""
        if self.pullback is None or self.cutoff is None:
            return None
        return round(self.pullback.distal, 2) <= self.cutoff


def mm_per_unit(length: float, in_mm: bool) -> float:
    like_mm = in_mm or _USUAL_LENGTH_MM[0] <= length <= _USUAL_LENGTH_MM[1]
    return 1.0 if like_mm else _NOMINAL_LENGTH_MM / max(length, 1e-300)


def measure_vessel(cohort: Cohort, curve: int, thresholds: Thresholds) -> Vessel:
    first, last = cohort.extent[curve]
    in_mm, caveats = cohort.position_name == POSITION_MM, list[str]()
    limits = applied(thresholds, cohort.ratio_index)
    cutoff, target = limits["significant_ratio"], limits["target_ratio"]
    caveats += index_caveats(cohort, cutoff)
    if (ostium := cohort.ostia.get(cohort.ids[curve])) is not None:
        caveats.append(
            f"The path starts in the aorta, so it is measured from the ostium, at {ostium:.0f} mm."
        )
    if not in_mm:
        caveats.append(
            "Lengths and lesions need positions in mm. Set their unit, or the pullback's speed, "
            "in the reading options."
        )
    elif not _LENGTH_RANGE_MM[0] <= last - first <= _LENGTH_RANGE_MM[1]:
        in_mm = False
        caveats.append(f"A length of {last - first:g} mm is not a coronary's. Check the unit.")

    scale = mm_per_unit(last - first, in_mm)

    def profile(feature: str | None) -> Observations | None:
        if feature is None:
            return None
        points, label = cohort.observations[feature].of_curve(curve), describe(feature).label
        name = label if feature in PRESSURE_RATIOS else label.capitalize()
        # Points a hair apart are one point as far as a vessel's shape goes.
        moves = diff(np.rint(2 * scale * (points.position - first)))
        if np.count_nonzero(moves) + 1 < _FEWEST_POINTS:
            caveats.append(f"{name} has too few points to be measured.")
            return None
        if in_mm:
            caveats.extend(coverage_caveats(name, points, first, last))
        return points

    lumen = pullback = None
    if sizes := profile(cohort.diameter_feature):
        lumen = Lumen.of(sizes.position, sizes.value, thresholds.least_stenosis_percent, scale)
        caveats += lumen_caveats(lumen, sizes, scale, in_mm)
    if ratios := profile(cohort.ratio_feature):
        pullback = Pullback.of(ratios.position, ratios.value, scale)
    if pullback is None or ratios is None or not in_mm:
        return Vessel(in_mm, lumen, pullback, [], None, np.nan, caveats, cutoff, target)

    def reference_at(position: float) -> float:
        if lumen is None or cohort.diameter_feature != DIAMETER:
            return thresholds.assumed_diameter_mm
        return float(np.interp(position, lumen.position, lumen.reference))

    lesions = find_lesions(pullback, thresholds)
    caveats += pullback_caveats(pullback, ratios, lesions)
    if len(lesions) > 1 and (lumen is None or cohort.diameter_feature != DIAMETER):
        assumed = f"{thresholds.assumed_diameter_mm:g} mm"
        caveats.append(f"With no diameters in mm, the reference diameter was taken as {assumed}.")
    ruling = rule_on(pullback, lesions, reference_at, thresholds)
    if borrowed := borrowed_note(cohort.ratio_feature or ""):
        ruling = replace(ruling, reason=f"{ruling.reason} {borrowed}")
    ppg = pullback.ppg(thresholds)
    return Vessel(in_mm, lumen, pullback, lesions, ruling, ppg, caveats, cutoff, target)
