"""What is said of one vessel: its key numbers, its stent and its refit. Not yet escaped."""

from dataclasses import asdict, dataclass

import numpy as np

from vesselslope import Cohort, Thresholds
from vesselslope._errors import counted
from vesselslope._quantities import describe
from vesselslope.coronary._vessel import Vessel
from vesselslope_dashboard._wording import feature_name

# A refit that captures less of some feature than this describes its curve poorly.
POOR_CAPTURE = 0.4


def stent_caveat(ratio: str) -> str:
    return (
        f"This adds back the {ratio} lost in the segments, ignores the change in flow, and is "
        "known to be optimistic."
    )


@dataclass(frozen=True)
class KeyNumber:
    label: str
    value: str
    remark: str
    help: str


def changed_thresholds(thresholds: Thresholds) -> str:
    """Empty if all are at their defaults."""
    defaults = asdict(Thresholds())
    changed = [
        f"{name.replace('_', ' ')} {value:g} (default {defaults[name]:g})"
        for name, value in asdict(thresholds).items()
        if value != defaults[name]
    ]
    return f"Changed thresholds: {', '.join(changed)}." if changed else ""


def is_significant(distal: float, thresholds: Thresholds) -> bool:
    """Judged at two decimals, so that the verdict always agrees with the number shown."""
    return round(distal, 2) <= thresholds.significant_ratio


def stent_outcome(residual: float, thresholds: Thresholds) -> str:
    reaches = round(residual, 2) >= thresholds.target_ratio
    return f"{'reaches' if reaches else 'misses'} the target of {thresholds.target_ratio:.2f}"


def key_numbers(cohort: Cohort, vessel: Vessel, thresholds: Thresholds) -> list[KeyNumber]:
    numbers, ratio = [], feature_name(cohort.ratio_feature or "")
    if pullback := vessel.pullback:
        verdict = "" if is_significant(pullback.distal, thresholds) else "not "
        explanation = f"At the far end. Significant at or below {thresholds.significant_ratio:.2f}."
        numbers.append(
            KeyNumber(
                f"Distal {ratio}", f"{pullback.distal:.2f}", f"{verdict}significant", explanation
            )
        )
    if pullback and vessel.ruling:
        gradient, place = pullback.steepest()
        major = ", major" * (round(gradient, 3) >= thresholds.major_gradient)
        has_ppg = bool(np.isfinite(vessel.ppg))
        character = (
            "mainly focal" if round(vessel.ppg, 2) >= thresholds.focal_ppg else "not mainly focal"
        )
        numbers += [
            KeyNumber(
                "Pattern by rule",
                vessel.ruling.pattern,
                counted(len(vessel.lesions), "focal drop"),
                vessel.ruling.reason,
            ),
            KeyNumber(
                "PPG",
                f"{vessel.ppg:.2f}" if has_ppg else "–",
                character if has_ppg else "too little loss",
                "Pullback pressure gradient: near 1 for focal disease, near 0 for diffuse. "
                f"Mainly focal from {thresholds.focal_ppg:.2f}.",
            ),
            KeyNumber(
                f"Steepest {ratio} drop",
                f"{gradient:.3f}/mm",
                f"at {place:.0f} mm{major}",
                f"Over one millimetre. Major from {thresholds.major_gradient:g} per mm.",
            ),
        ]
    if lumen := vessel.lumen:
        unit = f" {describe(cohort.diameter_feature or '').unit}".rstrip()
        at = f"at {lumen.position[lumen.throat]:.0f} mm" if vessel.in_mm else ""
        numbers += [
            KeyNumber(
                "Minimum lumen",
                f"{lumen.minimum_diameter:.2f}{unit}",
                at,
                "The smoothed diameter at the worst stenosis, marked on the chart. A vessel that "
                "tapers may be narrower still at its far end.",
            ),
            KeyNumber(
                "Stenosis",
                f"{lumen.percent_stenosis:.0f}%",
                f"reference {lumen.reference_diameter:.2f}{unit}",
                "By diameter, against a taper fitted to the vessel's healthier stretches.",
            ),
        ]
    return numbers


def poor_fit_sentence(captured: dict[str, float], noun: str) -> str:
    """Empty if the components describe the curve well enough."""
    poor = [
        f"{share:.0%} for {describe(name).label}"
        for name, share in captured.items()
        if share < POOR_CAPTURE
    ]
    if not poor:
        return ""
    return (
        f"The components describe this {noun} poorly: the refit captures {' and '.join(poor)}. "
        f"Go by the {noun}'s own curves, or raise K."
    )
