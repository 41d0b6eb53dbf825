"""Decide how a table is laid out and what each of its columns is for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vesselslope._errors import listing, quote
from vesselslope._quantities import PRESSURE_RATIOS
from vesselslope.reading._grid import factorise
from vesselslope.reading._layout import guess_layout
from vesselslope.reading._names import BOOKKEEPING, Heading, fold, recognise
from vesselslope.reading._numbers import MISSING, looks_numeric
from vesselslope.reading._options import SIZE_ROLES, VALUE_ROLES, ReadOptions
from vesselslope.reading._roles import (
    assign,
    filled_sample,
    having,
    is_numeric,
    numbered_columns,
    settle_roles,
)
from vesselslope.reading._tables import SUMMARY, Table


@dataclass(frozen=True, eq=False)
class Plan:
    """A table as understood. In a wide table, the role "value" marks the columns of numbers.

    Attributes
    ----------
    layout : {"long", "rows", "columns", "labels"}
    problem
        Why the table cannot be read like this; empty if it can.
    """

    table: Table
    layout: str
    headings: list[Heading]
    problem: str = ""

    def having(self, *roles: str) -> list[int]:
        return having(self.headings, *roles)

    def one(self, role: str) -> int | None:
        return next(iter(self.having(role)), None)


def plan_table(table: Table, options: ReadOptions, n_tables: int) -> Plan:
    chosen = [role_chosen(heading, options) for heading in table.headings]
    headings = [
        replace(heading, role=role, rank=-1) if role else heading
        for heading, role in zip(table.headings, chosen, strict=True)
    ]
    problem = settle_roles(table, headings)
    layout = options.layout
    if (
        not having(headings, "position")
        and not numbered_columns(headings)
        and _names_vessels(headings)
    ):
        layout = "labels"
    elif layout == "auto":
        layout, doubt = guess_layout(table, headings, options, n_tables)
        problem = problem or doubt
    {"long": _plan_long, "rows": _plan_rows, "columns": _plan_columns, "labels": _plan_labels}[
        layout
    ](table, headings)
    headings = [replace(heading, role=heading.role or "ignore") for heading in headings]
    return Plan(
        table,
        layout,
        headings,
        problem or _what_is_lacking(layout, headings) or _what_misleads(layout, headings),
    )


def role_chosen(heading: Heading, options: ReadOptions) -> str:
    """The user's role for a column, matched as typed or else without regard to case."""
    folded = {fold(name): role for name, role in options.columns.items()}
    return options.columns.get(heading.name) or folded.get(fold(heading.name), "")


def _names_vessels(headings: Sequence[Heading]) -> bool:
    has_values = having(headings, *VALUE_ROLES)
    return bool(having(headings, "id", "patient") and (having(headings, "label") or not has_values))


def _plan_labels(table: Table, headings: list[Heading]) -> None:
    others = [i for i, h in enumerate(headings) if h.role not in ("id", "patient", "label")]
    assign(headings, others, "ignore")


def _plan_rows(table: Table, headings: list[Heading]) -> None:
    numbered = numbered_columns(headings)
    assign(headings, having(headings, "position", "value", *VALUE_ROLES), "")
    if not having(headings, "id", "patient"):
        before = [index for index in having(headings, "") if numbered and index < numbered[0]]
        assign(headings, [index for index in before if filled_sample(table, index)][-1:], "id")
    assign(headings, numbered, "value")


def _plan_columns(table: Table, headings: list[Heading]) -> None:
    if not having(headings, "position"):
        assign(
            headings, [i for i in range(len(headings)) if filled_sample(table, i)][:1], "position"
        )
    vessels = [
        index
        for index in having(headings, "", *VALUE_ROLES)
        if headings[index].name
        and headings[index].key not in BOOKKEEPING
        and not SUMMARY.fullmatch(fold(headings[index].name))
    ]
    assign(headings, vessels, "value")


def _plan_long(table: Table, headings: list[Heading]) -> None:
    if not having(headings, "variable") or not having(headings, "value"):
        assign(headings, having(headings, "variable", "value"), "")
    candidates = [
        index for index in having(headings, "") if _could_be_feature(table, headings, index)
    ]
    sizes = having(headings, *SIZE_ROLES)
    if _is_coronary_export(headings) or having(headings, "value"):
        candidates = []
    elif (
        sizes and (size := headings[sizes[0]]).role != "diameter" and (candidates or not size.unit)
    ):
        # Outside a coronary export, a radius or an area is just another feature.
        candidates += sizes
    assign(headings, candidates, "feature")


def _is_coronary_export(headings: Sequence[Heading]) -> bool:
    """Whether the table is about vessels, so that columns it does not explain are extras."""
    sizes = [headings[index] for index in having(headings, *SIZE_ROLES)]
    of_vessels = any(heading.role == "id" and "vessel" in heading.key for heading in headings)
    return bool(having(headings, *PRESSURE_RATIOS)) or any(
        of_vessels or size.rank < 0 or "lum" in size.key or (size.role == "diameter" and size.unit)
        for size in sizes
    )


def _could_be_feature(table: Table, headings: Sequence[Heading], index: int) -> bool:
    """Numbers, other than bookkeeping or a fact about a whole curve such as its owner's weight."""
    if not headings[index].name or headings[index].key in BOOKKEEPING:
        return False
    if not is_numeric(table, index):
        return False
    ids = having(headings, "id") or having(headings, "patient")
    if not ids:
        return True
    values, texts = factorise(table.column(index))
    filled = np.array([fold(text) not in MISSING for text in texts[:100_000]])
    if len(texts) > 100_000 or filled.sum() == 1:
        return True
    curves = factorise(table.column(ids[0]))[0][filled[values]]
    return len(np.unique(curves * len(texts) + values[filled[values]])) > len(np.unique(curves))


def _what_is_lacking(layout: str, headings: Sequence[Heading]) -> str:
    names = listing((heading.name for heading in headings if heading.name), 12)
    cure = "or give a column that role in the reading options"
    if layout in ("long", "columns") and not having(headings, "position"):
        if all(looks_numeric(heading.name) for heading in headings[1:3]):
            return "the columns have no headings. Add a first row such as " + quote(
                "vessel_id,position_mm,diameter_mm,qfr"
            )
        return (
            f"no column is the position; the headings are {names}. Name one 'position_mm', {cure}. "
            "If each vessel has a row or a column of its own, set the layout there"
        )
    if layout == "rows" and not having(headings, "id", "patient"):
        return f"no column is the id; the headings are {names}. Name one 'vessel_id', {cure}"
    if layout != "labels" and not having(headings, *VALUE_ROLES, "value"):
        return (
            f"no column holds measurements; the headings are {names}. "
            f"Name one 'diameter_mm' or 'qfr', {cure}"
        )
    return ""


def _what_misleads(layout: str, headings: Sequence[Heading]) -> str:
    """Wide tables that would be read without fault, and wrongly."""
    for name in (headings[index].name for index in having(headings, "value")):
        if layout == "rows" and re.match(r"X\.\d", name):
            return (
                f"the heading {quote(name)} is how R rewrites a negative position. Save the table "
                "with check.names = FALSE, or with a row for each point"
            )
        if layout == "columns" and recognise(re.split(r"[\W_]", name)[0]).role == "position":
            return (
                f"{quote(name)} looks like a second column of positions, which this layout does "
                "not allow. Save the table with a row for each point"
            )
    return ""
