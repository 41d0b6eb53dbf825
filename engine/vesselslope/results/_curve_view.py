"""One curve's measures and refits, gathered for a page or a report."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from vesselslope.coronary._vessel import Vessel, measure_vessel
from vesselslope.data._cohort import Cohort
from vesselslope.data._types import FloatArray
from vesselslope.results._analysis import Analysis, Profiles
from vesselslope.terms._thresholds import Thresholds


@dataclass(frozen=True, eq=False)
class CurveView:
    """All that is known of one curve.

    Attributes
    ----------
    vessel
        None unless the data are coronary.
    refits : {method: {feature: profiles}}
        Empty if there are no components.
    """

    cohort: Cohort
    curve: int
    thresholds: Thresholds
    vessel: Vessel | None
    refits: Mapping[str, Mapping[str, Profiles]]

    @classmethod
    def of(
        cls, cohort: Cohort, curve: int, thresholds: Thresholds, analyses: Iterable[Analysis]
    ) -> "CurveView":
        vessel = measure_vessel(cohort, curve, thresholds) if cohort.is_coronary else None
        refits = {
            analysis.model.method: analysis.profiles(slice(curve, curve + 1), with_bands=index == 0)
            for index, analysis in enumerate(analyses)
        }
        return cls(cohort, curve, thresholds, vessel, refits)

    @property
    def own(self) -> Mapping[str, Profiles]:
        """The curve's own smooths, which are the same under every method."""
        return next(iter(self.refits.values()), {})

    def captured(self, method: str) -> dict[str, float]:
        return {name: float(one.captured[0]) for name, one in self.refits[method].items()}

    def measured(self, feature: str) -> tuple[FloatArray, FloatArray] | None:
        """The smooth curve that the clinical measures were taken from."""
        if self.vessel and self.vessel.pullback and feature == self.cohort.ratio_feature:
            return self.vessel.pullback.position, self.vessel.pullback.ratio
        if self.vessel and self.vessel.lumen and feature == self.cohort.diameter_feature:
            return self.vessel.lumen.position, self.vessel.lumen.diameter
        return None

    @property
    def doubts(self) -> list[str]:
        """What the reader and the measures have to say about this curve in particular."""
        own_id = self.cohort.ids[self.curve]
        notices = [notice.message for notice in self.cohort.notices if notice.vessel_id == own_id]
        return notices + (self.vessel.caveats if self.vessel else [])
