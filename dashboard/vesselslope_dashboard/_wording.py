"""Names, units and sentences that follow the file. All of it is plain text, not yet escaped."""

import traceback
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vesselslope import Cohort, Thresholds
from vesselslope._analysis import Analysis
from vesselslope._errors import counted
from vesselslope._quantities import PRESSURE_RATIOS, Quantity, describe
from vesselslope._types import FloatArray
from vesselslope.coronary._vessel import Vessel
from vesselslope.methods._registry import METHODS

DISCLAIMER = "Research software, not a medical device."
SIMULATED_NOTE = "Simulated data. These results show nothing about patients."
RANK_TEST_NOTE = (
    "Kruskal–Wallis tests, corrected by Holm's method, on labels with at least five members. The "
    "effect size is the share of a score's ranks that the label explains. Curves of one patient "
    "count as independent."
)
ORDER_NAMES = ("values", "slope", "second derivative")
# A refit that captures less of some feature than this describes its curve poorly.
POOR_CAPTURE = 0.4
_MAIN_SHARE = 0.7


def feature_name(feature: str) -> str:
    label = describe(feature).label
    return label if feature in PRESSURE_RATIOS else label[:1].upper() + label[1:]


def label_name(cohort: Cohort) -> str:
    return "CAD pattern" if cohort.label_name == "pattern" else feature_name(cohort.label_name)


def position_axis(cohort: Cohort, is_relative: bool = False) -> Quantity:
    if is_relative:
        return Quantity("Position", f"% of {cohort.noun} length")
    unit = describe(cohort.position_name).unit or "units of the file"
    return Quantity(feature_name(cohort.position_name), unit)


def value_axis(cohort: Cohort, feature: str, order: int, is_relative: bool = False) -> Quantity:
    unit, position = describe(feature).unit, describe(cohort.position_name)
    if order == 0:
        fallback = "ratio" if feature in PRESSURE_RATIOS else "units of the file"
        return Quantity(feature_name(feature), unit or fallback)
    per = (
        f"{cohort.noun} length"
        if is_relative
        else _singular(position.unit) or f"unit of {position.label}"
    )
    per += "²" * (order == 2)
    return Quantity(f"{feature_name(feature)} {ORDER_NAMES[order]}", f"{unit} per {per}".strip())


def _singular(unit: str) -> str:
    return unit.removesuffix("s") if unit in ("days", "weeks", "months", "years") else unit


def analysis_summary(analysis: Analysis) -> str:
    model = analysis.model
    return (
        f"{METHODS[model.method].title}, {ORDER_NAMES[model.order]}: "
        f"{counted(len(model.eigenvalues_), 'component')}, "
        f"{model.explained_variance_ratio_.sum():.0%} of the variation"
    )


def sampling_note(cohort: Cohort, most: int) -> str:
    """Empty if a figure draws every curve."""
    sampled = f"Only a random {most:,} of the {counted(len(cohort), cohort.noun)} are drawn."
    return sampled if len(cohort) > most else ""


def shares_sentence(analysis: Analysis, component: int) -> str:
    """A component's share of the variation, and each feature's share of that."""
    model = analysis.model
    shares = zip(model.features_, model.feature_shares_[component], strict=True)
    each = ", ".join(f"{describe(feature).label} {share:.0%}" for feature, share in shares)
    whole = f"{model.explained_variance_ratio_[component]:.0%} of the variation"
    return f"{whole} ({each})" if len(model.features_) > 1 else whole


def component_sentence(analysis: Analysis, component: int) -> str:
    """Where a component acts, and what a higher score does to the feature it moves most."""
    model, cohort = analysis.model, analysis.cohort
    index = int(model.feature_shares_[component].argmax())
    # A cardiologist reads the pressure first, so tell it by that unless it hardly takes part.
    if (ratio := cohort.ratio_feature) is not None:
        ratio_index = model.features_.index(ratio)
        index = ratio_index if model.feature_shares_[component, ratio_index] >= 0.25 else index
    feature, shape = model.features_[index], model.eigenfunctions_[component, index]
    axis = analysis.shared_axis(feature)
    position = describe(cohort.position_name)

    def place(point: int) -> str:
        if axis.is_relative:
            return f"{axis.position[point]:.0f}%"
        decimals = max(0, 2 - int(np.ceil(np.log10(axis.length))))
        return f"{axis.position[point]:.{decimals}f} {position.unit}".strip()

    def effect(point: int) -> str:
        is_up, mean_is_up = shape[point] > 0, model.mean_[index, point] > 0
        degree = "more" if is_up == mean_is_up else "less"
        verb = (
            "is higher" if is_up else "is lower",
            f"{'rises' if mean_is_up else 'falls'} {degree} steeply",
            "bends more upwards" if is_up else "bends more downwards",
        )[model.order]
        return f"{verb} near {place(point)}"

    first, last = _shortest_stretch(shape**2, _MAIN_SHARE)
    stretch = f"between {place(first)} and {place(last)}"
    stretch = (
        f"{stretch} of the way along" if axis.is_relative else f"at {position.label} {stretch}"
    )
    peak = int(np.abs(shape).argmax())
    opposite = int((-np.sign(shape[peak]) * shape).argmax())
    has_two_lobes = -shape[opposite] / shape[peak] >= 0.5
    effects = " and ".join(map(effect, sorted([peak, opposite]) if has_two_lobes else [peak]))
    return f"Acts mostly {stretch}: with a higher score, {describe(feature).label} {effects}."


def _shortest_stretch(energy: FloatArray, share: float) -> tuple[int, int]:
    before = np.r_[0, np.cumsum(energy)]
    ends = np.searchsorted(before, before + share * before[-1])
    first = int(np.argmin(np.where(ends < len(before), ends - np.arange(len(before)), np.inf)))
    return first, int(ends[first]) - 1


def neighbours_sentence(neighbours: list[int]) -> str:
    others = " and ".join(str(other + 1) for other in neighbours)
    return (
        f"About as large as component {others}, so another cohort could mix or swap them. "
        "Do not read it alone."
    )


def stent_caveat(ratio: str) -> str:
    return (
        f"This adds back the {ratio} lost inside the segments. It ignores the rise in flow after "
        "stenting, and such predictions are known to be optimistic."
    )


@dataclass(frozen=True)
class KeyNumber:
    label: str
    value: str
    remark: str
    help: str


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
                "The smoothed diameter where the lumen is narrowest against its reference.",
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


def unexpected(error: Exception) -> str:
    """Names the kind of error and where, but not its message, which could quote patient data."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    return (
        f"Something failed inside vesselslope ({type(error).__name__} in {place}). "
        "Try another method or setting, and please report this message."
    )


DOMAIN_ADVICE = (
    "Each curve is being stretched to its own first and last position. If position is a time or an "
    "age, or the curves have few points, choose one common scale under More settings."
)


def should_share_domain(cohort: Cohort) -> bool:
    """Whether stretching is doing something that it may not have been meant to."""
    spread = np.ptp(cohort.extent, axis=0).max() / np.ptp(cohort.extent)
    return cohort.domain == "own" and not cohort.is_coronary and bool(spread > 0.1)
