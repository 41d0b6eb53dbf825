"""Who is in the cohort: ids across tables, with their patients and labels."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from vesselslope.data._cohort import NoticeKind
from vesselslope.data._types import IntArray
from vesselslope.reading._limits import require_within
from vesselslope.reading._notices import Notices, name_sources
from vesselslope.reading.cells._names import fold
from vesselslope.reading.points._extract import Extract
from vesselslope.terms._errors import listing, quote
from vesselslope.terms._quantities import PATTERNS


@dataclass(eq=False)
class Roster:
    """The ids in order of first appearance, and the reasons for leaving some out."""

    notices: Notices
    ids: list[str] = field(default_factory=list)
    sources: list[list[str]] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    patients: list[str] = field(default_factory=list)
    excluded: dict[int, str] = field(default_factory=dict)
    by_patient: dict[str, list[int]] = field(default_factory=dict)
    noun: str = "vessel"

    def note(self, kind: NoticeKind, curve: int, finding: str) -> None:
        message = f"{quote(self.ids[curve])}: {finding}."
        self.notices.add(kind, name_sources(self.sources[curve]), message, self.ids[curve])

    def note_each(self, kind: NoticeKind, curves: IntArray, finding: str) -> None:
        """One notice if the finding holds for everyone, and otherwise one for each."""
        if len(curves) == len(self.ids) > 1:
            sources = name_sources(source for sources in self.sources for source in sources)
            self.notices.add(kind, sources, f"Every {self.noun}: {finding}.")
            return
        for curve in curves:
            self.note(kind, curve, finding)

    def exclude(self, curve: int, reason: str) -> None:
        if curve not in self.excluded:
            self.excluded[int(curve)] = reason
            self.note("excluded", curve, f"left out, because {reason}")


def build_roster(extracts: Sequence[Extract], notices: Notices) -> tuple[Roster, list[IntArray]]:
    """The roster, and for each table the curve that each of its members is (-1 for none)."""
    shared = _ids_shared_by_patients(extracts)
    if shared:
        notices.add(
            "converted",
            name_sources(extract.source for extract in extracts),
            f"Several patients have a vessel called {listing(shared)}, so each of those ids now "
            "starts with its patient.",
        )

    def full_id(vessel: str, patient: str) -> str:
        return f"{patient}/{vessel}" if patient and vessel in shared else vessel

    roster = Roster(notices)
    curve_of: dict[str, int] = {}
    for extract in extracts:
        for member in extract.members if extract.series else ():
            curve = curve_of.setdefault(full_id(*member), len(curve_of))
            if curve == len(roster.sources):
                roster.sources.append([])
            roster.sources[curve].append(extract.source)
        require_within("vessels", len(curve_of), extract.source)
    roster.ids = list(curve_of)
    has_patients = any(patient for one in extracts if one.series for _, patient in one.members)
    curves = [
        np.array([curve_of.get(full_id(*member), -1) for member in extract.members], np.intp)
        if not (extract.by_patient and has_patients)
        else np.full(len(extract.members), -1)
        for extract in extracts
    ]
    _gather_patients(roster, extracts, curves)
    _gather_labels(roster, extracts, curves)
    _flag_lookalikes(roster)
    return roster, curves


def _ids_shared_by_patients(extracts: Sequence[Extract]) -> dict[str, None]:
    """Ids such as 'LAD' under which two patients each have a profile of the same stretch."""
    spans: dict[str, dict[str, tuple[float, float]]] = defaultdict(dict)
    for extract in extracts:
        first, last = np.full((2, len(extract.members)), [[np.inf], [-np.inf]])
        for series in extract.series:
            np.minimum.at(first, series.member, series.position)
            np.maximum.at(last, series.member, series.position)
        for (vessel, patient), start, end in zip(extract.members, first, last, strict=True):
            if patient and end > start:
                spans[vessel][patient] = (start, end)
    return {
        vessel: None
        for vessel, by_patient in spans.items()
        if any(later[0] < earlier[1] for earlier, later in pairwise(sorted(by_patient.values())))
    }


def _gather_patients(roster: Roster, extracts: Sequence[Extract], curves: list[IntArray]) -> None:
    found: list[dict[str, None]] = [{} for _ in roster.ids]
    for extract, curve_of in zip(extracts, curves, strict=True):
        for (_, patient), curve in zip(extract.members, curve_of, strict=True):
            if patient and curve >= 0:
                found[curve][patient] = None
    roster.patients = _agreed(roster, found, "patient")
    for curve, patient in enumerate(roster.patients):
        roster.by_patient.setdefault(patient, []).append(curve)


def _gather_labels(roster: Roster, extracts: Sequence[Extract], curves: list[IntArray]) -> None:
    spelling = _label_spellings(extracts, roster.notices)
    found: list[dict[str, None]] = [{} for _ in roster.ids]
    for extract, curve_of in zip(extracts, curves, strict=True):
        meant = curves_meant(roster, extract, curve_of)
        for member, label in extract.labels:
            for curve in meant[member]:
                found[curve][spelling[label]] = None
        described = {
            member
            for facts in (extract.labels, *extract.covariates.values())
            for member, _ in facts
        }
        if unmatched := [extract.members[one][0] for one in sorted(described) if not meant[one]]:
            roster.notices.add(
                "implausible",
                extract.source,
                f"There are {'labels' if extract.labels else 'covariates'} but no profiles for "
                f"{listing(unmatched)}. Ids must match exactly: '007' is not '7'.",
            )
    roster.labels = _agreed(roster, found, "label")


def curves_meant(roster: Roster, extract: Extract, curve_of: IntArray) -> list[list[int]]:
    """For each member of a table, its curve; or, if its id is a patient's, all of theirs."""
    return [
        [curve] if curve >= 0 else roster.by_patient.get(name, [])
        for curve, (name, _) in zip(curve_of.tolist(), extract.members, strict=True)
    ]


def _agreed(roster: Roster, found: list[dict[str, None]], what: str) -> list[str]:
    for curve, names in enumerate(found):
        if len(names) > 1:
            finding = f"it has more than one {what} ({listing(names)}), so it was given none"
            roster.note("implausible", curve, f"{finding}. Keep one in the file")
    return [next(iter(names)) if len(names) == 1 else "" for names in found]


def _label_spellings(extracts: Sequence[Extract], notices: Notices) -> dict[str, str]:
    """One spelling for labels that differ only in case or a full stop: the commonest."""
    counts = Counter(label for extract in extracts for _, label in extract.labels)
    usual = {pattern: pattern for pattern in PATTERNS}
    spelling = {
        label: usual.setdefault(fold(label).rstrip("."), label)
        for label in sorted(counts, key=lambda label: (-counts[label], label))
    }
    for extract in extracts:
        for label in dict.fromkeys(label for _, label in extract.labels):
            if spelling[label] != label:
                message = f"Read the label {quote(label)} as {quote(spelling[label])}."
                notices.add("converted", extract.source, message)
    return spelling


def _flag_lookalikes(roster: Roster) -> None:
    seen: dict[str, int] = {}
    for curve, vessel in enumerate(roster.ids):
        if (twin := seen.setdefault(fold(vessel), curve)) != curve:
            finding = f"its id is nearly {quote(roster.ids[twin])}, and the two were kept apart"
            roster.note("implausible", curve, f"{finding}. If they are one, spell them alike")
