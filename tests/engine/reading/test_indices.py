"""Every pressure ratio is known by its own names, and nothing else is taken for one."""

import numpy as np
import pandas as pd
import pytest
from forms import archive, csv, reversed_pullbacks, workbook

import vesselslope as vs
from support import assert_same_cohort, assert_same_profiles, messages, vessels
from vesselslope.terms._indices import INDICES

TABLE = vessels(4, every=8)
CLEAN = vs.read_cohort(TABLE)
RATIOS = TABLE[["vessel_id", "position_mm", "qfr"]]
WIDE = RATIOS.pivot(index="position_mm", columns="vessel_id", values="qfr")
LAYOUTS = {
    "heading": lambda name: RATIOS.rename(columns={"qfr": name}),
    "variable": lambda name: RATIOS.rename(columns={"qfr": "value"}).assign(variable=name),
    "wide headings": lambda name: csv(WIDE.add_suffix(f"_{name}"), index=True),
    "sheet": lambda name: workbook({name.replace("/", "-"): WIDE}, index=True),
    "file": lambda name: csv(WIDE, f"trial {name.replace('/', '_')}.csv", index=True),
}


def assert_holds(cohort, feature):
    assert (cohort.ids, cohort.features) == (CLEAN.ids, [feature])
    np.testing.assert_allclose(cohort.observations[feature].value, TABLE.qfr)


@pytest.mark.parametrize("feature", [name for name in INDICES if INDICES[name].spellings])
def test_each_index_is_known_by_its_label_and_its_spellings(feature):
    for name in (INDICES[feature].label, *INDICES[feature].spellings.split()):
        assert_holds(vs.read_cohort(LAYOUTS["heading"](name)), feature)
    for layout in ("wide headings", "file"):
        assert_holds(vs.read_cohort(LAYOUTS[layout](INDICES[feature].label)), feature)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_pd_pa_is_asked_about_until_a_bracket_or_the_option_says_when(layout):
    for name, option, feature in [
        ("Pd/Pa", "auto", "pdpa"),
        ("Pd/Pa", "rest", "resting_pdpa"),
        ("Pd/Pa", "hyperaemia", "ffr"),
        ("Pd/Pa (rest)", "hyperaemia", "resting_pdpa"),
        ("Pd/Pa (hyperemia)", "auto", "ffr"),
    ]:
        cohort = vs.read_cohort(LAYOUTS[layout](name), pdpa=option)
        assert_holds(cohort, feature)
        assert ("at rest or under hyperaemia?" in messages(cohort)) == (feature == "pdpa")


def test_a_condition_that_is_not_the_index_s_own_is_flagged():
    assert "not for that condition" in messages(vs.read_cohort(LAYOUTS["heading"]("FFR (rest)")))


def test_any_other_index_can_be_given_its_role():
    role = "pressure_ratio"
    assert_holds(vs.read_cohort(LAYOUTS["heading"]("XYZ"), columns={"XYZ": role}), role)
    assert_holds(vs.read_cohort(LAYOUTS["file"]("XYZ"), wide_feature=role), role)


def test_the_measured_ratio_gives_the_direction():
    table = reversed_pullbacks(TABLE.assign(ifr=0.97))[["vessel_id", "position_mm", "ifr", "qfr"]]
    np.testing.assert_allclose(vs.read_cohort(table).observations["qfr"].value, TABLE.qfr)


@pytest.mark.parametrize(
    "extras",
    [
        {"Pd/Pa": TABLE.qfr**0.5},
        {"Pd/Pa (hyperaemia)": TABLE.qfr**0.5},
        {"RFR": TABLE.qfr.where(TABLE.vessel_id == "SIM-001")},
        {"Pd/Pa (pre)": TABLE.qfr, "Pd/Pa (post)": "pending"},
    ],
)
def test_a_further_index_beside_qfr_is_listed_but_not_used(extras):
    table = TABLE.assign(**extras)
    for source in (table, [table.drop(columns="qfr"), RATIOS]):
        cohort = vs.read_cohort(source)
        assert_same_cohort(cohort, CLEAN)
        assert f"Did not use '{next(iter(extras))}'" in messages(cohort)


def test_a_further_index_is_used_on_request_but_not_as_one_figure_for_a_vessel():
    cohort = vs.read_cohort(TABLE.assign(RFR=TABLE.qfr), columns={"RFR": "rfr"})
    assert cohort.features == ["diameter_mm", "qfr", "rfr"]
    for name, features in (("qfr", ["qfr", "ffrct"]), ("ffr", ["ffr"])):
        table = RATIOS.rename(columns={"qfr": name}).assign(**{"FFR (CT)": TABLE.qfr})
        assert vs.read_cohort(table).features == features
    distal = TABLE.assign(RFR=TABLE.groupby("vessel_id").qfr.transform("last")).drop(columns="qfr")
    assert vs.read_cohort(distal).features == ["diameter_mm"]


@pytest.mark.parametrize(
    ("name", "low", "high"), [("DFR", 300, 800), ("dPR", 60, 100), ("OFR", 0.1, 0.6)]
)
def test_a_namesake_in_another_study_stays_a_plain_feature(name, low, high):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": np.repeat(["s1", "s2", "s3"], 9), "week": np.tile(range(9), 3)})
    table = table.assign(**{name: rng.uniform(low, high, 27), "urea": rng.random(27)})
    for source in (table, table.melt(["id", "week"])):
        cohort = vs.read_cohort(source)
        assert (cohort.features, cohort.is_coronary) == ([name, "urea"], False)
        np.testing.assert_array_equal(cohort.observations[name].value, table[name])


def test_words_of_a_vessel_s_name_are_not_taken_into_the_index_s():
    lettered = WIDE.set_axis([f"{letter}_FFR" for letter in "ABCD"], axis=1)
    cohort = vs.read_cohort(csv(lettered, index=True))
    assert (cohort.ids, cohort.features) == (list("ABCD"), ["ffr"])
    assert_holds(vs.read_cohort(csv(WIDE, "vessel_ffr.csv", index=True)), "ffr")
    assert_holds(vs.read_cohort(csv(WIDE, "qfr_vs_rfr.csv", index=True)), "qfr")
    assert_holds(vs.read_cohort(csv(WIDE.add_suffix(" (QFR)"), index=True)), "qfr")
    members = {
        f"{vessel}_{feature}_pullback.csv": rows[["position_mm", feature]].to_csv()
        for vessel, rows in TABLE.groupby("vessel_id")
        for feature in ("diameter_mm", "qfr")
    }
    expected = vs.read_cohort(TABLE.assign(vessel_id=TABLE.vessel_id + "_pullback"))
    assert_same_profiles(vs.read_cohort(archive(members)), expected)
