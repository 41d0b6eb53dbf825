"""Plain sentences about a component, computed from its eigenfunction. Not yet escaped."""

import numpy as np

from vesselslope._analysis import Analysis
from vesselslope._quantities import describe
from vesselslope._types import FloatArray
from vesselslope_dashboard._wording import feature_label

# A high or a low score is drawn and described this many standard deviations from the mean.
SD_SHOWN = 2
# A component "acts mostly" over the shortest stretch that holds this share of it.
_MAIN_SHARE = 0.7


def shares_sentence(analysis: Analysis, component: int) -> str:
    """A component's share of the variation, and each feature's share of that."""
    model = analysis.model
    shares = zip(model.features_, model.feature_shares_[component], strict=True)
    each = ", ".join(
        f"{feature_label(feature, model.features_)} {share:.0%}" for feature, share in shares
    )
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
    high = model.mean_[index] + SD_SHOWN * np.sqrt(model.eigenvalues_[component]) * shape
    axis = analysis.shared_axis(feature)
    position = describe(cohort.position_name)

    def place(point: int) -> str:
        if axis.is_relative:
            return f"{axis.position[point]:.0f}%"
        decimals = max(0, 2 - int(np.ceil(np.log10(axis.length))))
        return f"{axis.position[point]:.{decimals}f} {position.unit}".strip()

    def effect(point: int) -> str:
        is_up, mean_is_up = shape[point] > 0, model.mean_[index, point] > 0
        usual, contrary = ("rises", "falls") if mean_is_up else ("falls", "rises")
        slope = f"{usual} {'more' if is_up == mean_is_up else 'less'} steeply"
        if (high[point] > 0) != mean_is_up:
            slope += f" (or even {contrary})"
        verb = (
            "is higher" if is_up else "is lower",
            slope,
            "bends more upwards" if is_up else "bends more downwards",
        )[model.order]
        return f"{verb} near {place(point)}"

    peak = int(np.abs(shape).argmax())
    opposite = int((-np.sign(shape[peak]) * shape).argmax())
    lobes = sorted([peak, opposite]) if -shape[opposite] / shape[peak] >= 0.5 else [peak]
    named = [*_shortest_stretch(shape**2, _MAIN_SHARE), *lobes]
    stretch = f"{place(min(named))} and {place(max(named))}"
    stretch = f"{stretch} of the way along" if axis.is_relative else f"{position.label} {stretch}"
    effects = " and ".join(map(effect, lobes))
    name = feature_label(feature, model.features_)
    return f"Acts mostly between {stretch}: with a higher score, {name} {effects}."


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
