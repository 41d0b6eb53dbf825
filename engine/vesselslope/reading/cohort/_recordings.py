"""Recordings of one vessel or subject: from the names of tables or curves, and their order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from vesselslope.data._cohort import Cohort
from vesselslope.reading._notices import Notices
from vesselslope.reading.cells._grid import plain_text
from vesselslope.reading.cells._names import fold, names_a_run, recognise, split_feature
from vesselslope.reading.cells._times import are_times, parse_times
from vesselslope.reading.points._extract import Extract
from vesselslope.terms._errors import InputError, listing
from vesselslope.terms._options import ReadOptions
from vesselslope.terms._recordings import RECORDING, split_recording, usual_order


def name_tables_recordings(extracts: Sequence[Extract], options: ReadOptions) -> None:
    """Tables such as 'pre' and 'post' give their members that recording, if they share any."""
    tables = [one for one in extracts if one.series]
    if len(tables) < 2 or options.repeats == "average":
        return
    names = [_recording_in(one.title, options.recordings) for one in tables]
    members = {
        (member, name) for one, name in zip(tables, names, strict=True) for member in one.members
    }
    if not all(names) or len(members) == len({member for member, _ in members}):
        return
    for one, name in zip(tables, names, strict=True):
        one.members = [
            member._replace(recording=member.recording or name) for member in one.members
        ]


def _recording_in(title: str, chosen: Sequence[str]) -> str:
    rest = found[1] if (found := split_feature(title)) else title
    for name in chosen:
        if fold(name) in (fold(title), fold(rest)):
            return name
    if word := split_recording(title):
        return word[0].lower()
    return rest if names_a_run(recognise(rest).key.rstrip("0123456789")) else ""


def with_recordings(cohort: Cohort, notices: Notices) -> Cohort:
    """With each curve's vessel and recording, and the order of the recordings if it is known."""
    vessels, recordings = (
        (cohort.vessel_ids, cohort.recordings) if cohort.recordings else _paired(cohort)
    )
    names, chosen = sorted(set(recordings) - {""}), list(cohort.options.recordings)
    if chosen and (
        len(chosen) < 2
        or len(set(chosen)) < len(chosen)
        or not set(names) <= set(chosen)
        or not names
    ):
        raise InputError(
            f"{cohort.origin}: the reading options put the recordings in the order "
            f"{listing(chosen)}, but the data have {listing(names) or 'none'}. Name each once, or "
            "give their column the role 'recording'."
        )
    if not names:
        return cohort
    order = chosen or usual_order(names) or _by_date(names, cohort.options)
    if not (chosen or usual_order(names)) and len(order) > pd.Series(vessels).value_counts().max():
        ranks = pd.Series([order.index(name) if name else np.nan for name in recordings])
        numbers = ranks.groupby(vessels).rank()
        recordings = [f"{number:.0f}" if number > 0 else "" for number in numbers]
        order = sorted(set(recordings) - {""}, key=int)
        notices.add("converted", cohort.origin, "Numbered the recordings of each by their dates.")
    if not order:
        message = (
            f"Which of the recordings {listing(names)} came first? Give their order in the reading "
            "options. Until then none is taken as before or after another."
        )
        notices.add("implausible" if cohort.is_coronary else "read", cohort.origin, message)
    covariates, own = cohort.covariates, [name or None for name in recordings]
    if not any(values.tolist() == own for _, values in covariates.items()):
        covariates = covariates.assign(**{RECORDING: np.array(own, object)})
    return replace(
        cohort,
        vessel_ids=vessels,
        recordings=recordings,
        recording_order=tuple(order),
        covariates=covariates,
    )


def _paired(cohort: Cohort) -> tuple[list[str], list[str]]:
    """Where each recording has an id of its own: the vessels and the recordings, or nothing."""
    ways = []
    if all(parts := list(map(split_recording, cohort.ids))):
        words = [part[0].lower() for part in parts if part]
        if usual_order(words) or _by_date(sorted(set(words)), cohort.options):
            ways.append(([part[1] or cohort.noun for part in parts if part], words))
    chosen = {fold(name) for name, role in cohort.options.columns.items() if role == RECORDING}
    facts = {
        str(name): values.astype(object).fillna("").map(plain_text)
        for name, values in cohort.covariates.items()
    }
    arteries = [values for name, values in facts.items() if recognise(name).role == "id"]
    for name, values in facts.items():
        # A patient's two pullbacks may be of different arteries, unless something says otherwise.
        is_evident = (
            (arteries or not cohort.is_coronary) and values.nunique() <= 4 and usual_order(values)
        )
        if fold(name) in chosen or is_evident:
            owners = zip(cohort.patient_ids, *arteries, strict=True)
            ways.append((["/".join(filter(None, owner)) for owner in owners], values.tolist()))
    for vessels, recordings in ways:
        is_unique = len(set(zip(vessels, recordings, strict=True))) == len(vessels)
        n_owners = len(set(zip(vessels, cohort.patient_ids, strict=True)))
        if all(vessels) and is_unique and n_owners == len(set(vessels)) < len(vessels):
            return vessels, recordings
    return [], []


def _by_date(names: list[str], options: ReadOptions) -> list[str]:
    """Nothing unless all are dates that can be read in only one way."""
    dates, heading = [name.replace("_", "-") for name in names], recognise("date")
    try:
        if not are_times(dates, heading):
            return []
        times = parse_times(pa.array(dates), heading, options.time_format, str).values
    except InputError:
        return []
    return [names[index] for index in np.argsort(times)] if np.isfinite(times).all() else []
