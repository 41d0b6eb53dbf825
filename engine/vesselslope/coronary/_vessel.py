"""Every measure of one vessel, and the tables of them for a cohort."""

from dataclasses import astuple, dataclass

import numpy as np
import pandas as pd

from vesselslope._cohort import Cohort, Observations, require_cohort
from vesselslope._errors import InputError
from vesselslope._parallel import Progress
from vesselslope._quantities import DIAMETER, POSITION_MM, PRESSURE_RATIOS, describe
from vesselslope.coronary._caveats import coverage_caveats, lumen_caveats, pullback_caveats
from vesselslope.coronary._lesions import Lesion, Ruling, find_lesions, rule_on
from vesselslope.coronary._lumen import Lumen
from vesselslope.coronary._pullback import Pullback
from vesselslope.coronary._thresholds import Thresholds

_FEWEST_POINTS = 5
# Smoothing needs some scale. Positions without a unit are smoothed as mm if that gives a usual
# length, and otherwise as if the vessel had the nominal one.
_USUAL_LENGTH_MM = (15.0, 250.0)
_NOMINAL_LENGTH_MM = 80.0
# Outside this range, positions that claim to be mm are in some other unit.
_LENGTH_RANGE_MM = (3.0, 1000.0)

VESSEL_COLUMNS = [
    *("vessel_id", "length_mm", "distal_qfr", "ppg", "rule_pattern", "pattern", "ratio"),
    *("n_lesions", "largest_qfr_drop", "diffuse_length_mm"),
    *("steepest_gradient_per_mm", "steepest_position_mm"),
    *("minimum_diameter_mm", "reference_diameter_mm", "percent_stenosis"),
    *("minimum_diameter_position_mm", "rule_reason", "caveats"),
]
LESION_COLUMNS = [
    "vessel_id",
    "start_mm",
    "peak_mm",
    "end_mm",
    "qfr_drop",
    "steepest_gradient_per_mm",
]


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


def measure_vessel(cohort: Cohort, curve: int, thresholds: Thresholds) -> Vessel:
    first, last = cohort.extent[curve]
    in_mm, caveats = cohort.position_name == POSITION_MM, []
    if not in_mm:
        caveats.append(
            "Lengths and lesions need positions in mm. Set their unit in the reading options."
        )
    elif not _LENGTH_RANGE_MM[0] <= last - first <= _LENGTH_RANGE_MM[1]:
        in_mm = False
        caveats.append(f"A length of {last - first:g} mm is not a coronary's. Check the unit.")

    like_mm = in_mm or _USUAL_LENGTH_MM[0] <= last - first <= _USUAL_LENGTH_MM[1]
    scale = 1.0 if like_mm else _NOMINAL_LENGTH_MM / max(last - first, 1e-300)

    def profile(feature: str | None) -> Observations | None:
        if feature is None:
            return None
        points, label = cohort.observations[feature].of_curve(curve), describe(feature).label
        name = label if feature in PRESSURE_RATIOS else label.capitalize()
        # Points a hair apart are one point as far as a vessel's shape goes.
        if len(np.unique(np.rint(2 * scale * (points.position - first)))) < _FEWEST_POINTS:
            caveats.append(f"{name} has too few points to be measured.")
            return None
        if in_mm:
            caveats.extend(coverage_caveats(name, points, first, last))
        return points

    lumen = pullback = None
    if sizes := profile(cohort.diameter_feature):
        lumen = Lumen.of(sizes.position, sizes.value, scale)
        caveats += lumen_caveats(lumen, sizes, scale)
    if ratios := profile(cohort.ratio_feature):
        pullback = Pullback.of(ratios.position, ratios.value, scale)
    if pullback is None or ratios is None or not in_mm:
        return Vessel(in_mm, lumen, pullback, [], None, np.nan, caveats)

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
    return Vessel(in_mm, lumen, pullback, lesions, ruling, pullback.ppg(thresholds), caveats)


def measure_vessels(
    cohort: Cohort, thresholds: Thresholds | None = None, *, progress: Progress | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables exported as vessels.csv and lesions.csv. What does not apply is left empty.

    Each vessel is measured from its own points alone, so no model or other vessel affects it.
    """
    if not require_cohort(cohort).is_coronary:
        raise InputError(
            f"{cohort.origin}: there is no diameter or pressure ratio to measure. "
            "Give a column one of those roles in the reading options."
        )
    rows, lesions = [], []
    for curve, vessel_id in enumerate(cohort.ids):
        vessel = measure_vessel(cohort, curve, thresholds or Thresholds())
        rows.append(_row(cohort, curve, vessel))
        lesions += [(vessel_id, *astuple(lesion)) for lesion in vessel.lesions]
        if progress and curve % 200 == 0:
            progress(curve / len(cohort))
    return pd.DataFrame(rows, columns=VESSEL_COLUMNS), pd.DataFrame(lesions, columns=LESION_COLUMNS)


def _row(cohort: Cohort, curve: int, vessel: Vessel) -> dict[str, object]:
    row: dict[str, object] = {
        "vessel_id": cohort.ids[curve],
        "pattern": cohort.labels[curve],
        "ratio": describe(cohort.ratio_feature or "").label,
        "rule_pattern": vessel.ruling.pattern if vessel.ruling else "",
        "rule_reason": vessel.ruling.reason if vessel.ruling else "",
        "ppg": vessel.ppg,
        "caveats": " ".join(vessel.caveats),
    }
    if vessel.in_mm:
        row["length_mm"] = np.ptp(cohort.extent[curve])
    if vessel.pullback:
        row["distal_qfr"] = vessel.pullback.distal
    if vessel.pullback and vessel.ruling:
        row["n_lesions"] = len(vessel.lesions)
        row["largest_qfr_drop"] = max((lesion.drop for lesion in vessel.lesions), default=0.0)
        row["diffuse_length_mm"] = vessel.ruling.diffuse_mm
        row["steepest_gradient_per_mm"], row["steepest_position_mm"] = vessel.pullback.steepest()
    if lumen := vessel.lumen:
        row["percent_stenosis"] = lumen.percent_stenosis
        if cohort.diameter_feature == DIAMETER:
            row["minimum_diameter_mm"] = lumen.minimum_diameter
            row["reference_diameter_mm"] = lumen.reference_diameter
        if vessel.in_mm:
            row["minimum_diameter_position_mm"] = lumen.position[lumen.throat]
    return row
