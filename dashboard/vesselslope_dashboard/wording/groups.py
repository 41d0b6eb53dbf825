"""What is said of a comparison of groups. Not yet escaped."""

import numpy as np
import pandas as pd

from vesselslope import Result
from vesselslope.groups import GroupComparison, agreement
from vesselslope.terms import ORDER_NAMES, counted, describe
from vesselslope_dashboard.wording.components import place_name
from vesselslope_dashboard.wording.general import feature_label, feature_name
from vesselslope_dashboard.wording.listings import measure_columns

METHOD_NOTE = (
    "Shaded where some pair of groups differs, with a 5% chance of any false finding. Each band "
    "holds its group's mean everywhere at once. A patient counts once, however many curves."
)
SCORE_TESTS_NOTE = (
    "Rank tests in which patients are shuffled as a whole, corrected for the number of tests. "
    "The effect size is the share of a score's ranks that the groups explain."
)


def p_text(p_value: float) -> str:
    return "≤ 0.001" if p_value <= 0.001 else f"{p_value:.3f}"


def groups_sentence(groups: GroupComparison) -> str:
    what, by = ORDER_NAMES[groups.order], feature_label(groups.by)
    chance = f"p {'= ' * (groups.p_value > 0.001)}{p_text(groups.p_value)}"
    if groups.adjust:
        chance += f", adjusted for {' and '.join(map(feature_label, groups.adjust))}"
    if groups.regions.empty:
        return f"No difference in mean {what} by {by} was found ({chance}), but one may be missed."
    clearest = regions_listing(groups).iloc[0]
    return (
        f"The mean {what} differs by {by} ({chance}), most clearly for {clearest['Feature']}, "
        f"{clearest['Compared']}, {clearest['Where']}."
    )


def regions_listing(groups: GroupComparison) -> pd.DataFrame:
    """The clearest come first, and of those the longest."""
    regions, rows = groups.regions.assign(shortness=lambda one: one["start"] - one["end"]), []
    for one in regions.sort_values(["p_value", "shortness"]).to_dict("records"):
        first, last = (
            place_name(groups.cohort, groups.axes[one["feature"]], one[end])
            for end in ("start", "end")
        )
        where = f"at {first}" if first == last else f"from {first} to {last}"
        name = feature_name(one["feature"], groups.cohort.features)
        rows.append((name, groups.design.wordings[one["contrast"]], where, p_text(one["p_value"])))
    return pd.DataFrame(rows, columns=["Feature", "Compared", "Where", "Corrected p"])


def table_listing(result: Result) -> pd.DataFrame:
    """A column for each group, with each measure's median and quartiles."""
    columns, headings = {}, measure_columns(result.cohort)
    for group, rows in result.group_table.groupby("group", sort=False):
        cells = {f"{result.cohort.noun.capitalize()}s": f"{rows['vessels'].iloc[0]:,}"}
        cells["Patients" if result.cohort.is_coronary else "Subjects"] = (
            f"{rows['patients'].iloc[0]:,}"
        )
        for row in rows.to_dict("records"):
            name = row["measure"]
            heading, decimals = headings.get(name, (str(describe(name)).capitalize(), None))
            shown = f"{{:.{decimals}f}}".format if decimals is not None else "{:.3g}".format
            quartiles = f"{shown(row['lower_quartile'])} to {shown(row['upper_quartile'])}"
            cells[heading] = f"{shown(row['median'])} ({quartiles})" if row["n"] else "–"
        columns[group] = cells
    return pd.DataFrame(columns).reset_index(names="Median (quartiles)", allow_duplicates=True)


def agreement_sentence(result: Result) -> str:
    """Empty unless the labels are patterns that the rule gives too."""
    found = result.cohort.ratio_feature and result.analysis.recall(
        ("agreement", *result.limits.values()),
        lambda: agreement(result.cohort, result.vessels["rule_pattern"]),
    )
    if not found:
        return ""
    return (
        f"The rule agrees with the labels of {counted(found.n_curves, 'vessel')} with κ = "
        f"{found.kappa:.2f} (95% interval {found.lower:.2f} to {found.upper:.2f}), where "
        "1 is perfect agreement and 0 is chance."
    )


def score_tests_listing(result: Result) -> pd.DataFrame:
    tests = result.score_tests
    return pd.DataFrame(
        {
            "Score": tests["component"],
            "Effect size": np.char.mod("%.2f", tests["effect_size"]),
            "Level differs (p)": tests["p_level"].map(p_text),
            "Spread differs (p)": tests["p_spread"].map(p_text),
        }
    )
