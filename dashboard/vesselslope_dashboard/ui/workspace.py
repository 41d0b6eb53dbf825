"""One visitor's data, settings and results. All of it lives in that visitor's session alone."""

import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import streamlit as st

from vesselslope import Cohort, DerivativeMFPCA, InputError, Result, Thresholds, analyze
from vesselslope.coronary import Span, measure_vessel
from vesselslope.groups import LABEL
from vesselslope.reading import Preview, build_cohort, preview, release_cells, survey
from vesselslope.results import BEFORE_AND_AFTER, SAMPLE_FILES, sample_cohort
from vesselslope.terms import (
    PAPER_K,
    ReadOptions,
    cached_property,
    paper_settings,
    unexpected,
)

_REMEMBERED_FITS = 8
_SEARCHED = 30
_serial_numbers = count()


@dataclass(frozen=True)
class Settings:
    """The model as the sidebar has it. Per-feature values are pairs, to keep this hashable."""

    method: str = "dmfpca"
    n_components: int = PAPER_K
    order: int = 1
    align: str = "none"
    weights: str | tuple[tuple[str, float], ...] = "balanced"
    smoothing: tuple[tuple[str, float | str], ...] = ()
    noise: str = "auto"
    paper: bool = False

    def estimator(self) -> DerivativeMFPCA:
        weights = self.weights if isinstance(self.weights, str) else dict(self.weights)
        smoothing = dict(self.smoothing) or "auto"
        model = DerivativeMFPCA(
            self.method,
            self.n_components,
            self.order,
            weights,
            smoothing=smoothing,
            noise=self.noise,
            align=self.align,
        )
        if self.paper:
            model.set_params(**paper_settings(self.n_components))
        return model


@dataclass(eq=False)
class Dataset:
    """A cohort, and the visitor's place and choices in it."""

    cohort: Cohort
    adjust: Sequence[str] = ()
    # Goes into widget keys, so that a choice made for one cohort is never applied to the next.
    serial: int = field(default_factory=lambda: next(_serial_numbers))

    @cached_property
    def selected(self) -> int:
        """The curve on show. At first it is one with a clear lesion, if there is any."""
        for curve in range(min(len(self.cohort), _SEARCHED) if self.cohort.is_coronary else 0):
            vessel = measure_vessel(self.cohort, curve, Thresholds())
            found = vessel.lesions if vessel.ruling else vessel.lumen and vessel.lumen.clear
            if found and vessel.is_significant is not False and not vessel.caveats:
                return curve
        return 0

    def result(self, settings: Settings) -> Result:
        """Without components if they cannot be found. Its remark then says why."""

        def fit() -> Result:
            with st.spinner("Smoothing the curves and finding their components…", show_time=True):
                try:
                    return analyze(self.cohort, settings.estimator(), allow_fewer=True)
                except InputError as error:
                    return Result(self.cohort, None, Thresholds(), str(error))

        return self.cohort.memory.recall("result", settings, fit, _REMEMBERED_FITS)


@dataclass(eq=False)
class Intake:
    """An uploader's files, how to read them, and the last dataset that was read without fault."""

    files: Sequence[tuple[str, bytes]] = ()
    options: ReadOptions = field(default_factory=ReadOptions)
    dataset: Dataset | None = None
    preview: Preview | None = None
    error: str = ""
    # Changes with the files, so that the form of reading options starts afresh.
    serial: int = 0
    _digests: frozenset[tuple[str, bytes]] = frozenset()
    _tried: object = None
    _to_show: str | None = None

    def offer(self, files: Sequence[tuple[str, bytes]]) -> None:
        digests = frozenset((name, hashlib.sha256(data).digest()) for name, data in files)
        # Options chosen for some files still hold when a file of labels is added to them.
        if not digests >= self._digests:
            self.options = ReadOptions()
        self.files, self._digests, self.serial = files, digests, self.serial + 1
        if not files:
            self.dataset, self.preview, self.error, self._tried = None, None, "", None

    def change(self, **options: Any) -> None:
        self.options, self.serial = replace(self.options, **options), self.serial + 1

    def overrule(self, name: str, crop: Span | None = None, exclude: bool = False) -> None:
        """Crop that curve, leave it out, or with neither undo both."""
        others = tuple(one for one in self.options.exclude if one != name)
        crops = {one: span for one, span in self.options.crop.items() if one != name}
        self.change(
            exclude=(*others, name) if exclude else others,
            crop=crops | {name: crop} if crop else crops,
        )
        self._to_show = name

    def read(self, domain: str) -> None:
        options = replace(self.options, domain=domain)
        if not self.files or self._tried == (self._digests, options):
            return
        self.preview = None
        with st.spinner("Reading the files…", show_time=True):
            try:
                found = survey([named_file(*file) for file in self.files], options)
                self.preview = preview(found)
                self.dataset, self.error = self._keeping_place(build_cohort(found)), ""
                del found
                release_cells()
            except InputError as error:
                self.error = str(error)
            except Exception as error:
                self.error = unexpected(error)
            self._tried, self._to_show = (self._digests, options), None

    def _keeping_place(self, cohort: Cohort) -> Dataset:
        """After one curve has been overruled, the visitor's place and choices stay as they were."""
        if self._to_show is None or self.dataset is None:
            return Dataset(cohort)
        dataset = Dataset(cohort, self.dataset.adjust, self.dataset.serial)
        is_kept = self._to_show in cohort.ids
        nearest = min(self.dataset.selected, len(cohort) - 1)
        dataset.selected = cohort.ids.index(self._to_show) if is_kept else nearest
        return dataset


def named_file(name: str, data: bytes) -> io.BytesIO:
    file = io.BytesIO(data)
    file.name = name
    return file


@dataclass(eq=False)
class Workspace:
    upload: Intake = field(default_factory=Intake)
    newcomers: Intake = field(default_factory=Intake)
    # The simulated data, once this visitor has changed them. Until then all visitors share them.
    sample: Intake = field(default_factory=Intake)
    saved_model: tuple[str, DerivativeMFPCA] | None = None
    settings: Settings = field(default_factory=Settings)
    chosen_thresholds: dict[str, float] = field(default_factory=dict)
    group_by: str = LABEL
    domain: str = "auto"
    is_switching_page: bool = False
    _samples: dict[str, Dataset] = field(default_factory=dict)

    @property
    def dataset(self) -> Dataset:
        if own := self.intake.dataset:
            return own
        if self.domain not in self._samples:
            # A copy, so that what this visitor works out is not remembered for the next.
            shared = sample_cohort(self.domain)
            self._samples[self.domain] = Dataset(replace(shared))
            self._samples[self.domain].cohort.memory.learn_from(shared.memory)
        return self._samples[self.domain]

    @property
    def intake(self) -> Intake:
        """That of the cohort on show."""
        return self.upload if self.upload.dataset else self.sample

    @property
    def shows_treated_sample(self) -> bool:
        return any(name == BEFORE_AND_AFTER.name for name, _ in self.sample.files)

    def switch_sample(self) -> None:
        files = [] if self.shows_treated_sample else [BEFORE_AND_AFTER]
        self.sample.offer([(path.name, path.read_bytes()) for path in files])

    def overrule(self, name: str, crop: Span | None = None, exclude: bool = False) -> None:
        if not self.intake.files:
            shared = self.dataset
            self.sample.offer([(path.name, path.read_bytes()) for path in SAMPLE_FILES])
            self.sample.dataset = shared
        self.intake.overrule(name, crop, exclude)

    @property
    def has_uploaded(self) -> bool:
        return bool(self.upload.files or self.newcomers.files or self.saved_model)

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(**self.chosen_thresholds)

    @property
    def cohort(self) -> Cohort:
        return self.dataset.cohort

    @property
    def result(self) -> Result:
        adjust = tuple(name for name in self.dataset.adjust if name != self.group_by)
        result = self.dataset.result(self.settings)
        return replace(result, thresholds=self.thresholds, group_by=self.group_by, adjust=adjust)

    @property
    def exported(self) -> Result:
        """The comparison of groups joins the downloads once it has been made."""
        result = self.result
        return (
            result
            if result.fit and result.is_compared
            else replace(result, group_by=None, adjust=())
        )


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["workspace"] = Workspace()
    current: Workspace = st.session_state["workspace"]
    return current
