"""Take the points, ids and labels out of a planned table, whatever its layout."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from vesselslope.data._cohort import NoticeKind
from vesselslope.data._types import BoolArray, FloatArray, IntArray
from vesselslope.reading._limits import require_within
from vesselslope.reading._notices import Notices
from vesselslope.reading.cells._grid import factorise
from vesselslope.reading.cells._names import Heading, fold, recognise
from vesselslope.reading.cells._numbers import Numbers, parse_numbers
from vesselslope.reading.cells._times import are_times, parse_times
from vesselslope.reading.tables._columns import distinct_sample
from vesselslope.reading.tables._covariates import NOT_GIVEN
from vesselslope.reading.tables._plan import Plan
from vesselslope.terms._errors import InputError, counted, listing, quote
from vesselslope.terms._options import ReadOptions

_TERMINAL_CODE = re.compile(r"\x1b\[[0-9;]*m|\0")


@dataclass(frozen=True, eq=False)
class Series:
    """One feature's points from one table, in the order of the file."""

    source: str
    feature: Heading
    axis: Heading
    member: IntArray
    position: FloatArray
    value: FloatArray


@dataclass(eq=False)
class Extract:
    """A table's content. Series and facts index into the members: each distinct (id, patient)."""

    source: str
    members: list[tuple[str, str]] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    labels: list[tuple[int, str]] = field(default_factory=list)
    label_name: str = ""
    covariates: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    # A table of labels whose only key is the patient.
    by_patient: bool = False
    # Members that mix several recordings, with the reason.
    mixed: dict[int, str] = field(default_factory=dict)
    # Members whose paths show that they run from distal to proximal.
    backwards: list[int] = field(default_factory=list)
    # A column says that rows at one position are replicates.
    has_replicates: bool = False


@dataclass(frozen=True, eq=False)
class Texts:
    """A column of names: each row's index among the distinct ones."""

    codes: IntArray
    names: list[str]

    @classmethod
    def of(cls, cells: pa.Array, source: str, missing: frozenset[str] = frozenset()) -> "Texts":
        codes, texts = factorise(cells)
        require_within("vessels", len(texts) - 1, source)
        cleaned = ["" if fold(text) in missing else clean_name(text) for text in texts]
        merged, names = factorise(pa.array(cleaned, pa.string()))
        return cls(merged[codes], names)

    @classmethod
    def constant(cls, name: str, n_rows: int) -> "Texts":
        return cls(np.zeros(n_rows, np.intp), [name])

    @property
    def given(self) -> BoolArray:
        return np.array([bool(name) for name in self.names], bool)[self.codes]

    @property
    def is_typed_once(self) -> bool:
        """Whether names head blocks of empty cells, as merged cells do, and are not repeated."""
        given = self.given
        repeats = given[1:] & given[:-1] & (np.diff(self.codes) == 0)
        return bool(given[0] and given.mean() <= 0.5 and not repeats.any())

    def filled_down(self, restarts: BoolArray | None = None) -> "Texts":
        """Empty cells take the name above them, but not across a restart."""
        anchors = self.given if restarts is None else self.given | restarts
        above = np.maximum.accumulate(np.where(anchors, np.arange(len(self.codes)), 0))
        return replace(self, codes=self.codes[above])


def clean_name(text: str) -> str:
    """As typed, but for what cannot be seen: padding, terminal codes, how accents are stored."""
    return unicodedata.normalize("NFC", _TERMINAL_CODE.sub("", text)).strip()


def name_members(extract: Extract, ids: Texts, patients: Texts, labels: Texts) -> IntArray:
    """Record who the rows belong to. Returns each row's member, or -1 where it has no id."""
    patients = patients.filled_down(np.diff(ids.codes, prepend=-1) != 0)
    named = ids.given
    pairs = pa.array((ids.codes * len(patients.names) + patients.codes)[named]).dictionary_encode()
    require_within("vessels", len(pairs.dictionary), extract.source)
    for pair in pairs.dictionary.to_pylist():
        vessel, patient = divmod(pair, len(patients.names))
        extract.members.append((ids.names[vessel], patients.names[patient]))
    member = np.full(len(named), -1)
    member[named] = pairs.indices.to_numpy()
    extract.labels += _facts(member, labels)
    return member


def name_rows(extract: Extract, plan: Plan, ids: Texts, patients: Texts) -> IntArray:
    """As `name_members`, with the labels and covariates of a table's own columns."""
    member = name_members(extract, ids, patients, column_texts(plan, "label"))
    for column in plan.having("covariate"):
        values = Texts.of(plan.table.column(column), plan.table.source, NOT_GIVEN)
        name = clean_name(plan.headings[column].name)
        extract.covariates.setdefault(name, []).extend(_facts(member, values))
    return member


def _facts(member: IntArray, values: Texts) -> list[tuple[int, str]]:
    """Each distinct pair of a member and a value."""
    pairs = pa.array((member * len(values.names) + values.codes)[(member >= 0) & values.given])
    split = (divmod(pair, len(values.names)) for pair in pairs.unique().to_pylist())
    return [(index, values.names[code]) for index, code in split]


def column_texts(plan: Plan, role: str) -> Texts:
    """A column of names; all empty if the table lacks it. Only an id may be spelled 'NA'."""
    column = plan.one(role)
    if column is None:
        return Texts.constant("", len(plan.table.rows))
    missing = frozenset() if role == "id" else NOT_GIVEN
    return Texts.of(plan.table.column(column), plan.table.source, missing)


def as_feature(name: str) -> Heading:
    """A feature named in a cell, an option or a sheet's name."""
    heading = recognise(name)
    return heading if heading.is_coronary_value else replace(heading, role="feature")


@dataclass(frozen=True)
class NumberReader:
    """Reads one table's numbers, and refuses or reports the cells that are not numbers."""

    source: str
    typed: bool
    has_commas: bool
    options: ReadOptions
    notices: Notices

    def read(
        self, cells: pa.Array, heading: Heading, place: Callable[[int], str]
    ) -> tuple[FloatArray, Heading]:
        """The values, and the heading with any unit that was typed into the cells."""
        options, located = self.options, self._located(place)
        numbers = parse_numbers(cells, options.decimal, self.typed, self.has_commas, located)
        self._check(cells, numbers, place, "a number")
        if numbers.unit and heading.unit not in ("", numbers.unit):
            raise InputError(
                f"{self.source}: the cells under {quote(heading.name)} are in {numbers.unit}, "
                "which contradicts the heading. Correct one of them."
            )
        return numbers.values, replace(heading, unit=heading.unit or numbers.unit)

    def read_positions(
        self, cells: pa.Array, heading: Heading, place: Callable[[int], str]
    ) -> tuple[FloatArray, Heading]:
        """As `read`, but the cells may be dates or times, which come out in seconds."""
        if not are_times(distinct_sample(cells[:10_000]), heading):
            return self.read(cells, heading, place)
        times = parse_times(cells, heading, self.options.time_format, self._located(place))
        self._check(cells, times, place, "a date or time in the form of the others")
        return times.values, replace(heading, unit=times.unit)

    def _located(self, place: Callable[[int], str]) -> Callable[[int], str]:
        return lambda index: f"{self.source}, {place(index)}"

    def _check(
        self, cells: pa.Array, numbers: Numbers, place: Callable[[int], str], expected: str
    ) -> None:
        if len(bad := np.flatnonzero(numbers.unreadable)):
            finding = f"{quote(cells[bad[0]].as_py())} is not {expected}"
            if len(bad) > 1:
                finding += f", nor {'is' if len(bad) == 2 else 'are'} {len(bad) - 1:,} more there"
            if self.options.unreadable == "refuse":
                raise InputError(
                    f"{self.source}, {place(bad[0])}: {finding}. Correct or empty the cell, or "
                    "choose to skip unreadable cells in the reading options."
                )
            self._note("excluded", f"At {place(bad[0])}, {finding}. Taken as not observed.")
        if len(missing := np.flatnonzero(numbers.spelled_missing)):
            spellings = listing(cells.take(missing).unique().to_pylist())
            self._note(
                "converted",
                f"Took {spellings} as not observed in {counted(len(missing), 'cell')}, the first "
                f"at {place(missing[0])}.",
            )
        if numbers.has_decimal_commas:
            self._note("converted", "Read commas in numbers as decimal marks.")

    def _note(self, kind: NoticeKind, message: str) -> None:
        self.notices.add(kind, self.source, message)
