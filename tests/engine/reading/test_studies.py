"""Tables without headings, wordy ids, replicates, and features that differ only by unit."""

import numpy as np
import pandas as pd
import pytest
from forms import csv, workbook

import vesselslope as vs
from support import assert_same_cohort, assert_same_profiles, messages, named, vessels

TABLE = vessels(3)
ONE = TABLE[TABLE.vessel_id == "SIM-001"].iloc[:, 1:4]
IN_MM = {"position_unit": "mm", "diameter_unit": "mm"}


@pytest.mark.parametrize("title", ["", "Curve file\nPoints: 321\nData:\n", "Points: 321\n"])
@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_a_table_without_headings_takes_roles_by_number(title, separator):
    file = named(title + ONE.to_csv(index=False, header=False, sep=separator), "table.txt")
    with pytest.raises(vs.InputError, match=r"the columns have no headings.*by number"):
        vs.read_cohort(file)
    cohort = vs.read_cohort(file, columns={1: "position", "2": "diameter"}, **IN_MM)
    assert_same_profiles(cohort, vs.read_cohort(ONE.drop(columns="qfr")))
    assert "Did not use 'column 3'" in messages(cohort)


def test_numbers_are_for_the_table_without_headings():
    profiles = workbook({"a": TABLE.iloc[:, :4]}, header=False)
    labels = csv(TABLE[["pattern", "vessel_id"]].drop_duplicates(), "labels.csv")
    roles = dict(enumerate(["id", "position", "diameter", "qfr"], start=1))
    cohort = vs.read_cohort([profiles, labels], columns=roles, **IN_MM)
    assert_same_cohort(cohort, vs.read_cohort(TABLE))


def test_headings_that_count_from_zero_are_still_headings():
    file = csv(ONE.set_axis(range(3), axis=1), "table.csv")
    cohort = vs.read_cohort(file, columns={0: "position", 1: "diameter", 2: "qfr"}, **IN_MM)
    assert_same_profiles(cohort, vs.read_cohort(ONE))


@pytest.mark.parametrize("form", ["Patient {}", "Case {} vessel 2 run 3", "Subject ({})", "ID {}"])
@pytest.mark.parametrize("axis", ["position_mm", "time"])
def test_ids_may_start_with_a_word_that_could_be_a_heading(form, axis):
    table = TABLE[["vessel_id", "position_mm", "qfr"]].set_axis(["id", axis, "y"], axis=1)
    table = table.assign(id=table.id.str[-1].map(form.format))
    for extras in ({}, {"arm": "Group (A)"}):
        cohort = vs.read_cohort(csv(table.assign(**extras)))
        assert cohort.ids == [form.format(number) for number in (1, 2, 3)]
        np.testing.assert_array_equal(cohort.observations["y"].value, table.y)


def replicates(seed, offset=0.0):
    """Six curves at eight weeks, in triplicate. In whole numbers, some replicates are equal."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([list("abcdef"), range(8), range(3)])
    table = index.to_frame(index=False, name=["id", "week", "replicate"])
    score = 5 * table.week + offset * table.replicate + rng.normal(0, 2, len(table))
    return table.assign(score=score.round())


@pytest.mark.parametrize("seed", range(5))
def test_replicates_are_averaged_with_equal_weight(seed):
    table = replicates(seed)
    means = table.groupby(["id", "week"], as_index=False).score.mean()
    for source in (table.drop(columns="replicate"), table.sort_values("replicate", kind="stable")):
        cohort = vs.read_cohort(source)
        assert_same_profiles(cohort, vs.read_cohort(means))
        assert "Every curve: averaged the replicates" in messages(cohort, "converted")


@pytest.mark.parametrize(("offset", "order"), [(0, "replicate"), (6, "replicate"), (6, "week")])
def test_stacked_runs_are_not_replicates_even_when_sorted(offset, order):
    table = replicates(0, offset).sort_values(order, kind="stable").drop(columns="replicate")
    with pytest.raises(vs.InputError, match=r"two stacked runs.*average repeats"):
        vs.read_cohort(table)
    means = table.groupby(["id", "week"], as_index=False).score.mean()
    assert_same_profiles(vs.read_cohort(table, repeats="average"), vs.read_cohort(means))


GAIT = pd.DataFrame({"id": np.repeat(list("abc"), 5), "time": np.tile(range(5), 3)})
FIRST, SECOND = np.arange(15) + 0.5, np.arange(15) ** 2 + 0.5
BY_UNIT = {
    "headings": lambda a, b: GAIT.assign(**{f"Knee ({a})": FIRST, f"Knee ({b})": SECOND}),
    "variable": lambda a, b: BY_UNIT["headings"](a, b).melt(["id", "time"]),
    "column of units": lambda a, b: pd.concat(
        [GAIT.assign(variable="Knee", value=v, unit=unit) for v, unit in ((FIRST, a), (SECOND, b))]
    ).sort_index(kind="stable"),
    "row of units": lambda a, b: named(
        f"id,time,Knee,Knee\n,s,{a},{b}\n"
        + GAIT.assign(a=FIRST, b=SECOND).to_csv(index=False, header=False)
    ),
}


@pytest.mark.parametrize(
    ("form", "units"), [*((form, ("deg", "Nm")) for form in BY_UNIT), ("headings", ("mN", "MN"))]
)
def test_features_that_differ_only_by_unit_stay_apart(form, units):
    cohort = vs.read_cohort(BY_UNIT[form](*units))
    assert [name.lower() for name in cohort.features] == [f"knee ({u.lower()})" for u in units]
    for points, values in zip(cohort.observations.values(), (FIRST, SECOND), strict=True):
        np.testing.assert_array_equal(points.value, values)
