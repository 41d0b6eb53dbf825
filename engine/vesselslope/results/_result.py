"""A cohort with its model, its measures and its groups, and every table of them."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from html import escape
from importlib.metadata import version
from pathlib import Path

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
from vesselslope.results import _component_tables as tables
from vesselslope.results._cohort_fit import CohortFit
from vesselslope.results._curve_view import CurveView
from vesselslope.results._file_formats import Files, long_csv, to_csv, to_workbook, write_files
from vesselslope.results._method_comparison import MethodComparison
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


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A cohort, its model and its measures. Each table is made when it is first used.

    The tables are those of the exported files with the same names. `remark` says why there are
    fewer components than were asked for, or none.
    """

    cohort: Cohort
    fit: CohortFit | None
    thresholds: Thresholds
    remark: str = ""
    group_by: str | None = None
    adjust: tuple[str, ...] = ()

    @property
    def required_fit(self) -> CohortFit:
        """For what cannot do without components."""
        if self.fit is None:
            raise InputError(self.remark)
        return self.fit

    @property
    def model(self) -> DerivativeMFPCA | None:
        return self.fit.model if self.fit else None

    @cached_property
    def scores(self) -> pd.DataFrame:
        return tables.scores_table(self.required_fit, self.required_fit.scores)

    @cached_property
    def eigenvalues(self) -> pd.DataFrame:
        return tables.eigenvalues_table(self.required_fit)

    @cached_property
    def eigenfunctions(self) -> pd.DataFrame:
        return tables.eigenfunctions_table(self.required_fit)

    @cached_property
    def derivatives(self) -> pd.DataFrame:
        return pd.concat(
            tables.derivatives_tables(self.required_fit, self._stride), ignore_index=True
        )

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

    @property
    def treated(self) -> Changes:
        """The vessels that were recorded before and after PCI."""
        compare = partial(Changes.of, self.cohort, treated_pairs(self.cohort), self.thresholds)
        return self.cohort.memory.recall("changes", self._limits_key, compare, most=1)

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

    @property
    def _limits_key(self) -> tuple[float | None, ...]:
        return tuple(self.limits.values())

    def measure(self, progress: Progress | None = None, n_jobs: int = 1) -> Measures:
        """Measures do not depend on the model, so every result of a cohort shares them."""
        measure = partial(Measures.of, self.cohort, self.thresholds, progress, n_jobs)
        return self.cohort.memory.recall("measures", self._limits_key, measure, most=1)

    def view(self, vessel_id: str) -> CurveView:
        """One curve's measures, smooths and refits."""
        if vessel_id not in self.cohort.ids:
            raise InputError(
                f"{self.cohort.origin}: there is no {quote(vessel_id)}. The ids are "
                f"{listing(self.cohort.ids)}."
            )
        fits = [self.fit] if self.fit else []
        return CurveView.of(self.cohort, self.cohort.ids.index(vessel_id), self.thresholds, fits)

    def profiles(self, vessel_id: str) -> pd.DataFrame:
        """One curve's rows of `derivatives`."""
        row = np.array([self.view(vessel_id).curve])
        return pd.concat(tables.derivatives_tables(self.required_fit, 1, [row]), ignore_index=True)

    def stent(
        self, vessel_id: str, segments: Sequence[tuple[float, float]] | None = None
    ) -> StentPrediction:
        """The distal value with stents over those stretches in mm; by default, the focal drops."""
        return self.view(vessel_id).stent(segments)

    def bootstrap(self, *, n_jobs: int = 1, progress: Progress | None = None) -> Bootstrap:
        """The bands of :func:`bootstrap`, which from then on are exported too."""
        model, cohort = self.required_fit.model, self.cohort
        resample = partial(bootstrap, model, cohort, n_jobs=n_jobs, progress=progress)
        # Never evicted: the bands are small, and an export includes them only if they are kept.
        return self.required_fit.recall("bands", None, resample, most=None)

    @property
    def bands(self) -> Bootstrap | None:
        return self.fit.recalled("bands") if self.fit else None

    def cross_validate(
        self, *, n_jobs: int = 1, progress: Progress | None = None
    ) -> CrossValidation:
        """How well the labels are predicted for patients that were left out."""

        def compute() -> CrossValidation:
            measures = self.measure().vessels if self.cohort.is_coronary else None
            return cross_validate(
                self.cohort, self.required_fit.model, measures, n_jobs=n_jobs, progress=progress
            )

        return self.required_fit.recall("validation", self._limits_key, compute)

    @property
    def is_validated(self) -> bool:
        return self.required_fit.recalled("validation", self._limits_key) is not None

    def compare_methods(
        self, methods: Sequence[str] = tuple(METHOD_TITLES), points: int | None = None
    ) -> MethodComparison:
        """With `points`, the methods see only so many of each curve's, and are judged by all."""
        return MethodComparison.of(self.required_fit, list(methods), points)

    @cached_property
    def grouped(self) -> Cohort:
        """The cohort with the groups for its labels."""
        return grouped(self._with_rule_pattern, self.group_by or LABEL)

    @cached_property
    def design(self) -> Design:
        return design_for(self._with_rule_pattern, self.group_by or LABEL, self.adjust)

    @property
    def measurement(self) -> Measurement:
        """Whether the groups were measured alike."""
        return self.required_fit.recall(
            "measurement", self._grouping, lambda: measurement_of(self.cohort, self.design)
        )

    def compare_groups(self, progress: Progress | None = None) -> GroupComparison:
        model = self.required_fit.model
        return self.required_fit.recall(
            "groups",
            self._grouping,
            lambda: compare_by_design(
                self.cohort, self.design, self.measurement, model, 0, progress
            ),
        )

    @property
    def is_compared(self) -> bool:
        return self.required_fit.recalled("groups", self._grouping) is not None

    @cached_property
    def score_tests(self) -> pd.DataFrame:
        scores = self.required_fit.scores
        return self.required_fit.recall(
            "tests", self._grouping, lambda: score_tests(self.design, scores)
        ).copy()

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
    def _with_rule_pattern(self) -> Cohort:
        """With the rule's pattern among the covariates, if that is what the groups go by."""
        if self.group_by != RULE_PATTERN or RULE_PATTERN in self.cohort.covariates:
            return self.cohort
        ruled = {RULE_PATTERN: self.vessels[RULE_PATTERN].mask(lambda one: one == "").to_numpy()}
        return replace(self.cohort, covariates=self.cohort.covariates.assign(**ruled))

    @property
    def _grouping(self) -> tuple[object, ...]:
        """The key of a remembered comparison. Thresholds matter only to the rule's patterns."""
        thresholds = self.thresholds if self.group_by == RULE_PATTERN else None
        return self.group_by or LABEL, self.adjust, thresholds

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

    @property
    def summary_tables(self) -> dict[str, pd.DataFrame]:
        """By name, the exported tables that are short enough to read: all but the curves."""
        names = ["vessels", "lesions", "stenoses"] if self.cohort.is_coronary else []
        if self.treated.pairs:
            names.append("changes")
        if self.fit:
            names += ["scores", "eigenvalues"]
        if self.group_by:
            names += [name for name in GROUP_TABLES if name != "group_means"]
        return {name: getattr(self, name) for name in [*names, "notices"]}

    def workbook(self) -> bytes:
        """As summary.xlsx."""
        sheets = self.summary_tables
        if self.treated.pairs:
            sheets["agreement"] = self.treated.agreement
        about = [
            f"vesselslope {version('vesselslope')}",
            self.cohort.origin,
            self.cohort.composition,
            self.summary,
        ]
        if is_sample(self.cohort):
            about.append("Simulated data")
        return to_workbook(sheets | {"about": pd.DataFrame({"about": list(filter(None, about))})})

    def files(self, progress: Progress | None = None) -> Files:
        """Each exported file's content, in pieces."""
        exported = self.summary_tables
        if self.fit:
            exported["eigenfunctions"] = self.eigenfunctions
        if self.bands:
            exported["bands"] = tables.bands_table(self.required_fit, self.bands)
        if self.group_by:
            exported["group_means"] = self.group_means
        files: Files = {f"{name}.csv": [to_csv(table)] for name, table in exported.items()}
        if self.fit:
            pieces = tables.derivatives_tables(self.fit, self._stride, progress=progress)
            files["derivatives.csv"] = long_csv(pieces)
        settings = json.dumps(self.settings, indent=2, default=np.generic.item)
        return files | {
            "summary.xlsx": [self.workbook()],
            "settings.json": [f"{settings}\n".encode()],
        }

    def export(self, folder: str | os.PathLike[str]) -> None:
        """Write the files that the command line writes."""
        write_files({Path(folder, name): pieces for name, pieces in self.files().items()})

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the summary tables as one workbook, with a sheet for each."""
        write_files({Path(path): [self.workbook()]})

    @property
    def summary(self) -> str:
        """The model in a line; empty if there is none."""
        if (model := self.model) is None:
            return ""
        lined_up = "" if model.align == "none" else f", lined up {ALIGNMENTS[model.align]}"
        return (
            f"{METHOD_TITLES[model.method]}, {ORDER_NAMES[model.order]}{lined_up}: "
            f"{counted(len(model.eigenvalues_), 'component')}, "
            f"{model.explained_variance_ratio_.sum():.0%} of the variation"
        )

    def __repr__(self) -> str:
        noun = f"simulated {self.cohort.noun}" if is_sample(self.cohort) else self.cohort.noun
        scored = " scored against" if self.fit and not self.fit.is_fitted else ";"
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
