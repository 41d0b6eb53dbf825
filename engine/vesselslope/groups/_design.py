"""From the names of a grouping and its covariates to the columns of a regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from vesselslope.data._cohort import Cohort
from vesselslope.data._types import FloatArray, IntArray
from vesselslope.terms._errors import InputError, counted, listing, quote
from vesselslope.terms._quantities import PATTERNS

LABEL, RULE_PATTERN = "label", "rule_pattern"
MOST_GROUPS = 8
FEWEST_PATIENTS = 5
# A column of numbers with no more values than this, such as a visit or a grade, names groups.
_MOST_CODES = 5
_MOST_ADJUSTED_LEVELS = 30
_DESCRIPTIVE = (
    "Disease patterns are defined from these same curves, so this describes how they differ and "
    "does not test whether they do."
)


@dataclass(frozen=True, eq=False)
class Design:
    """Who is compared with whom.

    Attributes
    ----------
    rows : (M,)
        The curves that take part, sorted by patient.
    patients : (M,)
        Numbered from 0.
    tested, others : (M, C) and (M, J)
        The grouping's columns; a constant and the centred covariates.
    contrasts, wordings : {name: (C,)} and {name: in plain words}
    profiles : {name: (C,)}
        The value of `tested` for each mean that is shown.
    groups : (N,)
        Each curve's group; empty if it takes no part. A numeric grouping is cut at its median.
    """

    by: str
    adjust: tuple[str, ...]
    rows: IntArray
    patients: IntArray
    tested: FloatArray
    others: FloatArray
    contrasts: dict[str, FloatArray]
    wordings: dict[str, str]
    profiles: dict[str, FloatArray]
    groups: list[str]
    notes: list[str]


def column(cohort: Cohort, name: str) -> pd.Series:
    """(N,) the label or a covariate, with NaN where it is missing."""
    if name in cohort.covariates:
        return cohort.covariates[name].reset_index(drop=True)
    if name in (LABEL, cohort.label_name):
        return pd.Series([label or None for label in cohort.labels], dtype=object)
    raise InputError(
        f"{cohort.origin}: there is no covariate {quote(name)}. Choose from "
        f"{listing([LABEL, *cohort.covariates], 20)}, or add a table that has it."
    )


def is_categorical(values: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(values) or values.nunique() <= _MOST_CODES


def as_text(values: pd.Series) -> list[str]:
    return [
        "" if pd.isna(one) else one if isinstance(one, str) else f"{one:.12g}" for one in values
    ]


def grouped(cohort: Cohort, by: str) -> Cohort:
    """The cohort with that grouping for its labels, to draw by."""
    if by == LABEL and by not in cohort.covariates:
        return cohort
    values = column(cohort, by)
    return replace(
        cohort, labels=as_text(values) if is_categorical(values) else _halves(values), label_name=by
    )


def groupings(cohort: Cohort) -> list[str]:
    """What the curves could be drawn by."""
    names = [
        name
        for name, values in cohort.covariates.items()
        if is_categorical(values) and 2 <= values.nunique() <= MOST_GROUPS
    ]
    others = [RULE_PATTERN] * bool(cohort.ratio_feature) + list(map(str, names))
    return [LABEL] * (any(cohort.labels) or not others) + others


def adjustable(cohort: Cohort) -> list[str]:
    return [
        str(name)
        for name, values in cohort.covariates.items()
        if values.nunique() > 1
        and (not is_categorical(values) or values.nunique() <= _MOST_ADJUSTED_LEVELS)
    ]


def in_order(names: Sequence[str]) -> list[str]:
    return sorted(set(names) - {""}, key=lambda name: ((*PATTERNS, name).index(name), name))


def design_for(cohort: Cohort, by: str, adjust: Sequence[str]) -> Design:
    if by in adjust:
        raise InputError(f"{quote(by)} cannot be both compared and adjusted for. Choose one.")
    values, notes = column(cohort, by), []
    covariates = {name: column(cohort, name) for name in adjust}
    used = np.ones(len(cohort), bool)
    for name, one in ({by: values} | covariates).items():
        if lacking := int(np.sum(used & one.isna())):
            notes.append(f"Left out {counted(lacking, cohort.noun)} with no {quote(name)}.")
        used &= one.notna().to_numpy()
    groups = np.array(
        as_text(values) if is_categorical(values) else _halves(values[used].reindex(values.index)),
        object,
    )
    sizes = pd.Series(cohort.patient_groups[used]).groupby(groups[used]).nunique()
    names = in_order([str(name) for name, size in sizes.items() if size >= FEWEST_PATIENTS])
    if not 2 <= len(names) <= MOST_GROUPS:
        what = "The pattern by rule" if by == RULE_PATTERN else quote(by)
        raise InputError(
            f"{cohort.origin}: a comparison needs 2 to {MOST_GROUPS} groups of at least "
            f"{FEWEST_PATIENTS} subjects each. {what} gives {counted(len(names), 'such group')}. "
            f"Add more {cohort.noun}s, or a column or a table of other groups."
        )
    if n_rare := int(np.sum(used & ~np.isin(groups, names))):
        notes.append(
            f"Left out {counted(n_rare, cohort.noun)} in groups of under {FEWEST_PATIENTS} people."
        )
    used &= np.isin(groups, names)
    notes += [_DESCRIPTIVE] * (cohort.is_coronary and len(set(names) & set(PATTERNS)) > 1)
    rows = np.flatnonzero(used)[np.argsort(cohort.patient_groups[used], kind="stable")]

    if is_categorical(values):
        tested = np.asarray(groups[rows, None] == np.array(names[1:], object), float)
        profiles = dict(zip(names, np.eye(len(names))[:, 1:], strict=True))
        contrasts = {f"{b} − {a}": profiles[b] - profiles[a] for a, b in combinations(names, 2)}
        wordings = {f"{b} − {a}": f"between {a} and {b}" for a, b in combinations(names, 2)}
    else:
        numbers = values.to_numpy(float)[rows]
        tested = ((numbers - numbers.mean()) / numbers.std())[:, None]
        ends = zip(*(np.quantile(one, [0.1, 0.9]) for one in (numbers, tested)), strict=True)
        profiles = {f"{by} {number:.3g}": np.array([scaled]) for number, scaled in ends}
        contrasts = {f"per unit of {by}": np.array([1 / numbers.std()])}
        wordings = dict.fromkeys(contrasts, "as a trend")
    others = _adjustment({name: one.iloc[rows] for name, one in covariates.items()}, len(rows))
    patients = np.unique(cohort.patient_groups[rows], return_inverse=True)[1]
    full = np.hstack([others, tested])
    if np.linalg.matrix_rank(full) < full.shape[1] or 2 * full.shape[1] > patients.max() + 1:
        raise InputError(
            f"{cohort.origin}: there are too few subjects to tell {quote(by)} apart from "
            f"{listing(adjust)}, or those fix it. Adjust for less."
        )
    shown = np.where(used, groups, "").tolist()
    name = cohort.label_name if by == LABEL else by
    return Design(
        name,
        tuple(adjust),
        rows,
        patients,
        tested,
        others,
        contrasts,
        wordings,
        profiles,
        shown,
        notes,
    )


def _halves(values: pd.Series) -> list[str]:
    median = values.median()
    # If the median is also the largest value, it goes with the upper half.
    low, high, is_high = (
        ("≤", ">", values > median) if values.max() > median else ("<", "≥", values >= median)
    )
    names = np.where(is_high, f"{high} {median:.3g}", f"{low} {median:.3g}")
    return list(np.where(values.isna(), "", names).tolist())


def _adjustment(covariates: dict[str, pd.Series], n_rows: int) -> FloatArray:
    """(M, J) a constant, and then orthogonal columns that span the covariates."""
    columns = [np.ones((n_rows, 1))]
    for name, values in covariates.items():
        if is_categorical(values) and values.nunique() > _MOST_ADJUSTED_LEVELS:
            raise InputError(
                f"{quote(name)} has {values.nunique()} different values, and they are not all "
                "numbers. Correct those that should be, or do not adjust for it."
            )
        columns.append(
            np.asarray(
                pd.get_dummies(values) if is_categorical(values) else values.to_frame(), float
            )
        )
    stacked = np.hstack(columns)
    centred = stacked - stacked.mean(axis=0)
    axes, sizes, _ = np.linalg.svd(
        centred / np.maximum(centred.std(axis=0), 1e-300), full_matrices=False
    )
    return np.hstack([columns[0], np.sqrt(n_rows) * axes[:, sizes > 1e-8 * np.sqrt(n_rows)]])
