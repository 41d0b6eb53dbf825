"""Decide how a table is laid out and what each of its columns is for."""

from collections.abc import Sequence
from dataclasses import dataclass

from vesselslope.reading.cells._names import (
    BOOKKEEPING,
    REPLICATE_COLUMNS,
    Heading,
    fold,
    mentions_time,
)
from vesselslope.reading.tables._chosen import with_chosen_roles
from vesselslope.reading.tables._columns import (
    assign,
    count_distinct,
    filled_sample,
    having,
    is_numeric,
    numbered_columns,
    visit_columns,
)
from vesselslope.reading.tables._layout import guess_layout
from vesselslope.reading.tables._problems import raw_pressures, what_is_lacking, what_misleads
from vesselslope.reading.tables._ratios import further_ratios, is_about_vessels, principal_ratios
from vesselslope.reading.tables._roles import Company, settle_roles
from vesselslope.reading.tables._structure import (
    CURVE_ROLES,
    counts_rows,
    curve_keys,
    find_curves,
    is_fixed,
    spare_columns,
)
from vesselslope.reading.tables._tables import SUMMARY, Table
from vesselslope.terms._options import (
    AXIS_ROLES,
    MM_PER_UNIT,
    VALUE_ROLES,
    ReadOptions,
)

_LOOSE_LABELS = {"group", "class", "diagnosis"}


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

    @property
    def label_column(self) -> int | None:
        """A 'group' that tells recordings apart is their label too."""
        recordings = [i for i in self.having("recording") if self.table.headings[i].role == "label"]
        return next(iter(self.having("label") + recordings), None)


def plan_tables(tables: Sequence[Table], options: ReadOptions) -> list[Plan]:
    """Plan each table by itself, and again if what the others hold bears on it."""
    chosen = list(zip(tables, with_chosen_roles(tables, options.columns), strict=True))
    plans = [_plan_table(*one, options, Company(len(tables))) for one in chosen]
    profiles = [plan for plan in plans if plan.layout != "labels" and not plan.problem]
    has_principal = any(principal_ratios(plan.headings) for plan in profiles)
    company = Company(len(tables), bool(profiles), has_principal)
    plans = [
        _plan_table(table, headings, options, company)
        if not profiles or (has_principal and further_ratios(headings))
        else plan
        for plan, (table, headings) in zip(plans, chosen, strict=True)
    ]
    _keep_one_label(plans)
    # A table of facts that has the profiles' recording column gives facts for each recording.
    keys = {plan.headings[index].key for plan in plans for index in plan.having("recording")}
    for index, plan in enumerate(plans):
        named = {heading.name: "recording" for heading in plan.headings if heading.key in keys}
        if named and not plan.having("recording"):
            headings = with_chosen_roles([plan.table], named | dict(options.columns))[0]
            plans[index] = _plan_table(plan.table, headings, options, company)
    return plans


def _keep_one_label(plans: Sequence[Plan]) -> None:
    """A patient table's 'diagnosis' or 'group' beside the profiles' own labels is a covariate."""
    own = {
        plan.headings[i].key
        for plan in plans
        if plan.layout != "labels"
        for i in plan.having("label")
    }
    for plan in plans:
        for index in plan.having("label") if own and plan.layout == "labels" else ():
            if (
                plan.headings[index].key in _LOOSE_LABELS - own
                and not plan.headings[index].is_chosen
            ):
                assign(plan.headings, [index], "covariate")


def _plan_table(
    table: Table, chosen: Sequence[Heading], options: ReadOptions, company: Company
) -> Plan:
    headings = list(chosen)
    if not table.has_headings:
        assign(headings, having(headings, ""), "ignore")
    problem = settle_roles(table, headings, company)
    layout = options.layout
    # Beside a table of profiles, columns such as mace_30days and mace_1year are facts.
    if not (company.has_profiles or having(headings, *AXIS_ROLES) or numbered_columns(headings)):
        assign(headings, list(visit_columns(headings)), "visit")
    if layout == "auto" and not having(headings, *CURVE_ROLES) and not numbered_columns(headings):
        # An id under an unknown heading shows that the table is long.
        problem = problem or find_curves(table, headings, "long")
    if (
        not having(headings, *AXIS_ROLES)
        and not numbered_columns(headings)
        and _names_vessels(headings)
    ):
        layout = "labels"
    elif layout == "auto":
        layout, doubt = guess_layout(table, headings, options, company.n_tables)
        problem = problem or doubt
    if layout != "long":
        planners = {"rows": _plan_rows, "columns": _plan_columns, "labels": _plan_labels}
        planners[layout](table, headings)
    if layout in ("long", "rows") and options.repeats != "average":
        problem = problem or find_curves(table, headings, layout)
    if layout == "long":
        _plan_long(table, headings, options, company.n_tables)
    assign(headings, having(headings, ""), "ignore")
    if layout != "columns" and table.has_headings and (spare := spare_columns(headings, "ignore")):
        curves = curve_keys(table, headings)
        assign(
            headings,
            [index for index in spare if is_fixed(table, index, curves, allow_slips=True)],
            "covariate",
        )
    problem = raw_pressures(chosen, headings) or problem or what_is_lacking(table, layout, headings)
    return Plan(table, layout, headings, problem or what_misleads(table, layout, headings))


def _names_vessels(headings: Sequence[Heading]) -> bool:
    has_values = having(headings, *VALUE_ROLES)
    return bool(having(headings, "id", "patient") and (having(headings, "label") or not has_values))


def _plan_labels(table: Table, headings: list[Heading]) -> None:
    kept = (*CURVE_ROLES, "label", "covariate")
    others = [index for index, heading in enumerate(headings) if heading.role not in kept]
    assign(headings, others, "ignore")


def _plan_rows(table: Table, headings: list[Heading]) -> None:
    numbered = numbered_columns(headings)
    assign(headings, having(headings, *AXIS_ROLES, "value", *VALUE_ROLES), "")
    if not having(headings, "id", "patient"):
        before = [index for index in having(headings, "") if numbered and index < numbered[0]]
        assign(headings, [index for index in before if filled_sample(table, index)][-1:], "id")
    assign(headings, numbered, "value")


def _plan_columns(table: Table, headings: list[Heading]) -> None:
    assign(headings, having(headings, "coordinate"), "")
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


def _plan_long(table: Table, headings: list[Heading], options: ReadOptions, n_tables: int) -> None:
    if not having(headings, "variable") or not having(headings, "value"):
        assign(headings, having(headings, "variable", "value"), "")
    if is_about_vessels(headings) or having(headings, "value"):
        return
    features = _features(table, headings)
    for size in having(headings, "radius", "area"):
        is_stated = bool(headings[size].unit) or options.diameter_unit != "auto"
        if n_tables == 1 and _is_lone_vessel(table, headings, is_stated, bool(features)):
            return
        if features or not is_stated:
            features.append(size)  # outside a coronary export, it is just another feature
    assign(headings, features, "feature")


def _is_lone_vessel(
    table: Table, headings: Sequence[Heading], size_has_unit: bool, has_others: bool
) -> bool:
    """One curve has no components, so its radius or area is there to be measured as a lumen.

    With an id, it may instead be one more curve of another study, to be scored.
    """
    axes, ids = [headings[index] for index in having(headings, "position")], having(headings, "id")
    if (
        any(map(mentions_time, axes))
        or count_distinct(table, having(headings, "id", "patient")) > 1
    ):
        return False
    has_units = size_has_unit or any(axis.unit in MM_PER_UNIT for axis in axes)
    return has_units + (not ids) + (not has_others) >= 2


def _features(table: Table, headings: Sequence[Heading]) -> list[int]:
    """Numbers, other than bookkeeping, a count of rows, or a fact about a whole curve."""
    curves = curve_keys(table, headings)
    numeric = [
        index
        for index in having(headings, "")
        if headings[index].name
        and headings[index].key not in BOOKKEEPING
        and not numbers_replicates(table, headings, index)
        and is_numeric(table, index)
    ]
    varying = [
        index
        for index in numeric
        if not (having(headings, *CURVE_ROLES) and is_fixed(table, index, curves))
    ]
    measured = [index for index in varying if not counts_rows(table, index, curves)]
    # Where nothing else is left, it is better to say what is wrong with these.
    return (
        measured or varying or [index for index in numeric if count_distinct(table, [index]) == 1]
    )


def numbers_replicates(table: Table, headings: Sequence[Heading], index: int) -> bool:
    """Whether a column such as 'replicate' tells apart the rows of one position."""
    if headings[index].key not in REPLICATE_COLUMNS:
        return False
    place = having(headings, *CURVE_ROLES, "variable", "position")
    return count_distinct(table, [*place, index]) > count_distinct(table, place)
