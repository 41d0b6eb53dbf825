"""A cohort with its model, its measures and its groups, and every table of them."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from html import escape
from importlib.metadata import version
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from vesselslope.coronary._changes import Changes, treated_pairs
from vesselslope.coronary._measures import Measures
from vesselslope.coronary._stent import StentPrediction
from vesselslope.data._cohort import Cohort, Notice
from vesselslope.data._parallel import Progress
from vesselslope.evaluation._bootstrap import Bootstrap, bootstrap
from vesselslope.evaluation._cross_validation import CrossValidation, cross_validate
from vesselslope.groups._columns import LABEL, RULE_PATTERN
from vesselslope.groups._compare import compare_by_design
from vesselslope.groups._describe import group_table
from vesselslope.groups._design import Design, design_for, grouped
from vesselslope.groups._findings import GroupComparison
from vesselslope.groups._measurement import Measurement, measurement_of
from vesselslope.groups._score_tests import score_tests
from vesselslope.model._estimator import DerivativeMFPCA
from vesselslope.results import _tables as tables
from vesselslope.results._analysis import Analysis
from vesselslope.results._curve_view import CurveView
from vesselslope.results._files import Files, long_csv, to_csv, write_files
from vesselslope.results._methods import MethodComparison
from vesselslope.results._sample import is_sample
from vesselslope.terms._cached import cached_property
from vesselslope.terms._errors import InputError, counted, listing, quote
from vesselslope.terms._names import ALIGNMENTS, METHOD_TITLES, ORDER_NAMES
from vesselslope.terms._thresholds import Thresholds, applied

# Above this many curves, derivatives.csv keeps every fourth grid point, or it would take gigabytes.
_MOST_CURVES_IN_FULL = 2000
GROUP_TABLES = (
    "group_table",
    "group_regions",
    "group_means",
    "timing_tests",
    "score_tests",
    "covariates",
)
_TABULATED = [
    *("distal_qfr", "ppg", "n_lesions", "steepest_gradient_per_mm", "percent_stenosis"),
    *("minimum_diameter_mm", "narrowest_diameter_mm", "length_mm"),
]
# Measures do not depend on the model, so every result of a cohort shares the last ones made.
_measured: WeakKeyDictionary[Cohort, tuple[object, Measures]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A cohort, its model and its measures. Each table is made when it is first used.

    The tables are those of the exported files with the same names. `remark` says why there are
    fewer components than were asked for, or none.
    """

    cohort: Cohort
    fit: Analysis | None
    thresholds: Thresholds
    remark: str = ""
    group_by: str | None = None
    adjust: tuple[str, ...] = ()

    @property
    def analysis(self) -> Analysis:
        if self.fit is None:
            raise InputError(self.remark)
        return self.fit

    @property
    def model(self) -> DerivativeMFPCA | None:
        return self.fit.model if self.fit else None

    @cached_property
    def scores(self) -> pd.DataFrame:
        return tables.scores_table(self.analysis, self.analysis.scores)

    @cached_property
    def eigenvalues(self) -> pd.DataFrame:
        return tables.eigenvalues_table(self.analysis)

    @cached_property
    def eigenfunctions(self) -> pd.DataFrame:
        return tables.eigenfunctions_table(self.analysis)

    @cached_property
    def derivatives(self) -> pd.DataFrame:
        return pd.concat(tables.derivatives_tables(self.analysis, self._stride), ignore_index=True)

    @cached_property
    def vessels(self) -> pd.DataFrame:
        return self.measure().vessels.copy()

    @cached_property
    def lesions(self) -> pd.DataFrame:
        return self.measure().lesions.copy()

    @cached_property
    def stenoses(self) -> pd.DataFrame:
        return self.measure().stenoses.copy()

    @cached_property
    def changes(self) -> pd.DataFrame:
        return self.treated.table

    @cached_property
    def treated(self) -> Changes:
        """The vessels that were recorded before and after PCI."""
        return Changes.of(self.cohort, treated_pairs(self.cohort), self.thresholds)

    @cached_property
    def notices(self) -> pd.DataFrame:
        return tables.notices_table([*self.all_notices, *self.treated.notices])

    @property
    def all_notices(self) -> list[Notice]:
        """The reader's, and then the fit's."""
        return [*self.cohort.notices, *(self.fit.dominant if self.fit else ())]

    @property
    def limits(self) -> dict[str, float | None]:
        """The thresholds as they hold for the cohort's index."""
        return applied(self.thresholds, self.cohort.ratio_index)

    def measure(self, progress: Progress | None = None, n_jobs: int = 1) -> Measures:
        limits, measures = _measured.get(self.cohort, (None, None))
        if measures is None or limits != self.limits:
            measures = Measures.of(self.cohort, self.thresholds, progress, n_jobs)
            _measured[self.cohort] = self.limits, measures
        return measures

    def view(self, vessel_id: str) -> CurveView:
        """One curve's measures, smooths and refits."""
        if vessel_id not in self.cohort.ids:
            raise InputError(
                f"{self.cohort.origin}: there is no {quote(vessel_id)}. The ids are "
                f"{listing(self.cohort.ids)}."
            )
        analyses = [self.fit] if self.fit else []
        return CurveView.of(
            self.cohort, self.cohort.ids.index(vessel_id), self.thresholds, analyses
        )

    def profiles(self, vessel_id: str) -> pd.DataFrame:
        """One curve's rows of `derivatives`."""
        row = np.array([self.view(vessel_id).curve])
        return pd.concat(tables.derivatives_tables(self.analysis, 1, [row]), ignore_index=True)

    def stent(
        self, vessel_id: str, segments: Sequence[tuple[float, float]] | None = None
    ) -> StentPrediction:
        """The distal value with stents over those stretches in mm; by default, the focal drops."""
        return self.view(vessel_id).stent(segments)

    def bootstrap(self, *, n_jobs: int = 1, progress: Progress | None = None) -> Bootstrap:
        """The bands of :func:`bootstrap`, which from then on are exported too."""
        model, cohort = self.analysis.model, self.cohort
        return self.analysis.recall(
            "bands", lambda: bootstrap(model, cohort, n_jobs=n_jobs, progress=progress)
        )

    @property
    def bands(self) -> Bootstrap | None:
        return self.fit.memory.get("bands") if self.fit else None

    def cross_validate(
        self, *, n_jobs: int = 1, progress: Progress | None = None
    ) -> CrossValidation:
        """How well the labels are predicted for patients that were left out."""

        def compute() -> CrossValidation:
            measures = self.measure().vessels if self.cohort.is_coronary else None
            return cross_validate(
                self.cohort, self.analysis.model, measures, n_jobs=n_jobs, progress=progress
            )

        return self.analysis.recall(("validation", *self.limits.values()), compute)

    @property
    def is_validated(self) -> bool:
        return ("validation", *self.limits.values()) in self.analysis.memory

    def compare_methods(
        self, methods: Sequence[str] = tuple(METHOD_TITLES), points: int | None = None
    ) -> MethodComparison:
        """With `points`, the methods see only so many of each curve's, and are judged by all."""
        return MethodComparison.of(self.analysis, list(methods), points)

    @cached_property
    def grouped(self) -> Cohort:
        """The cohort with the groups for its labels."""
        return grouped(self._described, self.group_by or LABEL)

    @cached_property
    def design(self) -> Design:
        return design_for(self._described, self.group_by or LABEL, self.adjust)

    @property
    def measurement(self) -> Measurement:
        """Whether the groups were measured alike."""
        return self.analysis.recall(
            ("measurement", *self._grouping), lambda: measurement_of(self.cohort, self.design)
        )

    def compare_groups(self, progress: Progress | None = None) -> GroupComparison:
        model = self.analysis.model
        return self.analysis.recall(
            ("groups", *self._grouping),
            lambda: compare_by_design(
                self.cohort, self.design, self.measurement, model, 0, progress
            ),
        )

    @property
    def is_compared(self) -> bool:
        return ("groups", *self._grouping) in self.analysis.memory

    @cached_property
    def score_tests(self) -> pd.DataFrame:
        scores = self.analysis.scores
        return self.analysis.recall(
            ("tests", *self._grouping), lambda: score_tests(self.design, scores)
        )

    @cached_property
    def group_table(self) -> pd.DataFrame:
        """Of the clinical measures; or of the scores, where there are none."""
        is_coronary = self.cohort.is_coronary
        measures = (
            self.vessels[_TABULATED]
            if is_coronary
            else self.scores.filter(regex="^(score|timing)_")
        )
        return group_table(self.cohort, self.design, measures.dropna(axis=1, how="all"))

    @cached_property
    def group_regions(self) -> pd.DataFrame:
        return self.compare_groups().regions.copy()

    @cached_property
    def group_means(self) -> pd.DataFrame:
        return self.compare_groups().means.copy()

    @cached_property
    def timing_tests(self) -> pd.DataFrame:
        return self.compare_groups().timing.copy()

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """Only those that were chosen, since others may hold names."""
        chosen = [name for name in (self.group_by, *self.adjust) if name in self.cohort.covariates]
        values = {name: self.cohort.covariates[name].to_numpy() for name in chosen}
        return pd.DataFrame({"vessel_id": self.cohort.ids} | values)

    @property
    def _described(self) -> Cohort:
        """With the rule's pattern among the covariates, if that is what the groups go by."""
        if self.group_by != RULE_PATTERN or RULE_PATTERN in self.cohort.covariates:
            return self.cohort
        ruled = {RULE_PATTERN: self.vessels[RULE_PATTERN].mask(lambda one: one == "").to_numpy()}
        return replace(self.cohort, covariates=self.cohort.covariates.assign(**ruled))

    @property
    def _grouping(self) -> tuple[object, ...]:
        return (
            self.group_by or LABEL,
            self.adjust,
            self.group_by == RULE_PATTERN and self.thresholds,
        )

    @property
    def settings(self) -> dict[str, object]:
        """As in settings.json."""
        cohort = self.cohort
        record: dict[str, object] = {
            "version": version("vesselslope"),
            "inputs": [asdict(source) for source in cohort.sources],
            "simulated_sample": is_sample(cohort),
            "reading": asdict(cohort.options),
            "domain": cohort.domain,
            "n_curves": len(cohort),
            "features": cohort.features,
        }
        if cohort.recordings:
            record["recording_order"] = cohort.recording_order
        if self.fit:
            record |= self.fit.record | {"derivatives_grid_stride": self._stride}
        if self.group_by:
            groups = self.compare_groups()
            record["groups"] = {
                name: getattr(groups, name)
                for name in ("by", "adjust", "p_value", "resolution", "notes")
            }
        return record | ({"thresholds": self.limits} if cohort.is_coronary else {})

    def files(self, progress: Progress | None = None) -> Files:
        """Each exported file's content, in pieces."""
        files: Files = {}
        if self.fit:
            for name in ("scores", "eigenvalues", "eigenfunctions"):
                files[f"{name}.csv"] = [to_csv(getattr(self, name))]
            pieces = tables.derivatives_tables(self.fit, self._stride, progress=progress)
            files["derivatives.csv"] = long_csv(pieces)
        if self.bands:
            files["bands.csv"] = [to_csv(tables.bands_table(self.analysis, self.bands))]
        names = ["vessels", "lesions", "stenoses"] if self.cohort.is_coronary else []
        if self.treated.pairs:
            names.append("changes")
        if self.group_by:
            names += GROUP_TABLES
        for name in [*names, "notices"]:
            files[f"{name}.csv"] = [to_csv(getattr(self, name))]
        files["settings.json"] = [
            json.dumps(self.settings, indent=2, default=np.generic.item).encode() + b"\n"
        ]
        return files

    def export(self, folder: str | os.PathLike[str]) -> None:
        """Write the files that the command line writes."""
        write_files({Path(folder, name): pieces for name, pieces in self.files().items()})

    @property
    def summary(self) -> str:
        """The model in a line; empty if there is none."""
        if (model := self.model) is None:
            return ""
        lined_up = f", lined up {ALIGNMENTS[model.align]}" * (model.align != "none")
        return (
            f"{METHOD_TITLES[model.method]}, {ORDER_NAMES[model.order]}{lined_up}: "
            f"{counted(len(model.eigenvalues_), 'component')}, "
            f"{model.explained_variance_ratio_.sum():.0%} of the variation"
        )

    def __repr__(self) -> str:
        noun = "simulated " * is_sample(self.cohort) + self.cohort.noun
        scored = " scored against" * bool(self.fit and not self.fit.is_fitted) or ";"
        return (
            f"Result({counted(len(self.cohort), noun)}{scored} {self.summary or 'measures only'})"
        )

    def _repr_html_(self) -> str:
        lines = [self.cohort.origin, repr(self).removeprefix("Result(")[:-1], self.remark]
        lines += [f"{counted(len(self.all_notices), 'note')} in .notices"]
        table = self.eigenvalues.drop(columns="method") if self.fit else self.vessels.head().T
        text = "<br>".join(map(escape, filter(None, lines)))
        return f"<p>{text}</p>{table.round(2).to_html(index=not self.fit)}"

    @property
    def _stride(self) -> int:
        return 1 if len(self.cohort) <= _MOST_CURVES_IN_FULL else 4
