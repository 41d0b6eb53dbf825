"""Dates and times as the position, pullbacks against time, and the choice of domain."""

import io

import numpy as np
import pandas as pd
import pytest
from forms import csv, workbook

import vesselslope as vs
from support import assert_same_profiles, long_table, messages, named, wavy_table

STEPS = np.tile([0, 1, 2, 4, 5, 7], 3)
STUDY = pd.DataFrame(
    {"id": np.repeat(["Person 1", "Person 2", "Person 3"], 6), "y": STEPS**2 + 0.5}
)
START = pd.Series(pd.to_datetime(np.repeat(["2020-02-27", "2021-12-30", "2022-05-01"], 6)))
DATES = START + pd.to_timedelta(3 * STEPS, "D")
STAMPS = START + pd.to_timedelta(23 * 60 + 50 + 5 * STEPS, "min")
CLOCK = START + pd.to_timedelta(11 * 60 + 50 + 5 * STEPS, "min")


def assert_positions(cohort, name, expected):
    assert (cohort.position_name, cohort.domain, len(cohort)) == (name, "common", 3)
    (points,) = cohort.observations.values()
    np.testing.assert_allclose(points.position, expected)
    np.testing.assert_array_equal(points.value, STUDY.y)


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%d%b%Y"],
)
def test_dates_become_days_since_each_curve_s_first(form):
    cohort = vs.read_cohort(csv(STUDY.assign(date=DATES.dt.strftime(form))))
    assert_positions(cohort, "time_days", 3 * STEPS)


MINUTES = {
    "text": lambda: csv(STUDY.assign(time=STAMPS)),
    "any heading": lambda: STUDY.assign(collected=STAMPS),
    "index": lambda: STUDY.set_index(pd.DatetimeIndex(STAMPS)),
    "workbook": lambda: workbook({"a": STUDY.assign(time=STAMPS)}),
    "timedeltas": lambda: STUDY.assign(time=STAMPS - START),
    "timedeltas as text": lambda: csv(STUDY.assign(time=STAMPS - START)),
    "periods": lambda: STUDY.assign(time=STAMPS.dt.to_period("min")),
    "am and pm": lambda: STUDY.assign(time=CLOCK.dt.strftime("%I:%M %p")),
    "stated clock": lambda: STUDY.assign(**{"time (hh:mm)": CLOCK.dt.strftime("%H:%M")}),
    "into summer time": lambda: STUDY.assign(
        time=(pd.Timestamp("2021-03-28 00:50Z") + pd.to_timedelta(5 * STEPS, "min")).tz_convert(
            "CET"
        )
    ),
    "a column each": lambda: csv(
        STUDY.assign(time=STAMPS).pivot(index="time", columns="id", values="y"), index=True
    ),
    "a row each": lambda: csv(
        STUDY.assign(time=STAMPS).pivot(index="id", columns="time", values="y"), index=True
    ),
}


@pytest.mark.parametrize("form", MINUTES)
def test_timestamps_and_durations(form):
    assert_positions(vs.read_cohort(MINUTES[form]()), "time_min", 5 * STEPS)


def test_the_unit_of_elapsed_time_can_be_chosen():
    cohort = vs.read_cohort(STUDY.assign(date=DATES), position_unit="weeks")
    assert_positions(cohort, "time_weeks", 3 * STEPS / 7)


def test_features_in_separate_tables_share_a_curve_s_first_date():
    table = STUDY.assign(date=DATES)
    cohort = vs.read_cohort([table, table[STEPS > 0].rename(columns={"y": "z"})])
    np.testing.assert_array_equal(cohort.observations["z"].position, 3 * STEPS[STEPS > 0])


def test_a_track_s_x_is_not_its_axis():
    cohort = vs.read_cohort(STUDY.assign(date=DATES, x=STEPS % 3))
    assert (cohort.position_name, cohort.features) == ("time_days", ["y", "x"])


def test_tables_in_different_units_of_time_are_brought_to_the_first_s():
    tables = [STUDY.assign(week=STEPS)[:6], STUDY.assign(day=7 * STEPS)[6:]]
    assert_positions(vs.read_cohort(tables), "week", STEPS)


def test_dated_facts_beside_profiles_are_not_profiles():
    profiles = STUDY.assign(week=STEPS)
    cohort = vs.read_cohort([profiles, STUDY.assign(date=DATES, group="a")])
    assert_positions(cohort, "week", STEPS)
    assert cohort.labels == ["a"] * 3


SECONDS = np.arange(120) / 2
FFR = np.interp(SECONDS, [0, 10, 15, 60], [0.72, 0.73, 0.98, 1])
PULLED = vs.read_cohort(pd.DataFrame({"position_mm": 2 * SECONDS[::-1], "FFR": FFR}))


@pytest.mark.parametrize(
    ("heading", "time", "options"),
    [
        ("time", SECONDS + 300, {}),
        ("time", 1000 * SECONDS, {"position_unit": "ms"}),
        ("Time [ms]", 1000 * SECONDS, {}),
        ("time_min", SECONDS / 60, {}),
        ("Elapsed time (sec)", SECONDS, {}),
        ("time", [f"{one // 60:02.0f}:{one % 60:04.1f}" for one in SECONDS + 30], {}),
        ("Timestamp", pd.Timestamp("2024-03-01 10:59:30") + pd.to_timedelta(SECONDS, "s"), {}),
    ],
    ids=range(7),
)
def test_a_pullback_against_time_gets_lengths_from_its_speed(heading, time, options):
    file = csv(pd.DataFrame({heading: time, "FFR": FFR}), "table.csv")
    unscaled = vs.read_cohort(file, **options)
    assert (unscaled.domain, unscaled.position_name == "position_mm") == ("own", False)
    assert "give the pullback speed" in messages(unscaled)
    cohort = vs.read_cohort(file, pullback_speed=2, **options)
    assert_same_profiles(cohort, PULLED)
    assert not messages(cohort, "implausible")


def test_a_pullback_s_unit_may_stand_under_its_heading_and_a_wrong_one_is_flagged():
    rows = pd.DataFrame({"time": 1000 * SECONDS, "FFR": FFR}).to_csv(index=False, header=False)
    cohort = vs.read_cohort(named(f"time,FFR\nms,-\n{rows}", "table.csv"), pullback_speed=2)
    assert_same_profiles(cohort, PULLED)
    cohort = vs.read_cohort(named(f"time,FFR\n{rows}"), pullback_speed=2)
    assert "119,000 mm is longer than a coronary artery" in messages(cohort, "implausible")


@pytest.mark.parametrize("speed", [0, -1, np.nan, np.inf, "fast"])
def test_a_speed_must_be_a_positive_number(speed):
    with pytest.raises(vs.InputError, match="pullback speed must be a number of mm/s"):
        vs.read_cohort(STUDY, pullback_speed=speed)


UNEVEN = STUDY.assign(position=STEPS + np.repeat([0, 1, 3], 6))


@pytest.mark.parametrize(
    ("axis", "feature", "domain", "is_unclear"),
    [
        ("age", "height", "common", False),
        ("Time (h)", "glucose", "common", False),
        ("visit", "score", "common", False),
        ("week", "diameter_mm", "common", False),
        ("position", "diameter_mm", "own", False),
        ("position", "radius", "own", False),
        ("distance", "speed", "own", False),
        ("depth", "salinity", "own", False),
        ("position", "y", "own", True),
        ("time", "diameter_mm", "own", True),
    ],
)
def test_the_domain_follows_what_the_position_is(axis, feature, domain, is_unclear):
    table = UNEVEN.assign(y=3 - STEPS / 9).rename(columns={"position": axis, "y": feature})
    cohort = vs.read_cohort(table)
    assert cohort.domain == domain
    assert ("set the domain to 'common'" in messages(cohort, "converted")) == is_unclear
    for chosen in ("own", "common"):
        cohort = vs.read_cohort(table, chosen)
        assert (cohort.domain, "domain" in messages(cohort)) == (chosen, False)


def test_curves_on_one_grid_keep_it():
    assert vs.read_cohort(long_table(np.arange(5), y=np.eye(5))).domain == "common"


def test_a_model_of_stretched_curves_scores_a_file_that_is_read_by_default():
    table = wavy_table(0).rename(columns={"position": "age"})
    model = vs.DerivativeMFPCA(n_components=2).fit(vs.read_cohort(table, "own"))
    model.save(file := io.StringIO())
    lone = pd.DataFrame({"id": ["lone"], "age": [0.5], "a": [1.0], "b": [1.0]})
    with pytest.warns(UserWarning, match="'lone': left out"):
        cohort = vs.read_cohort(pd.concat([table, lone]))
    assert cohort.domain == "common"
    scores = vs.load_model(named(file.getvalue())).transform(cohort)
    np.testing.assert_allclose(scores, model.scores_, atol=1e-7)


@pytest.mark.parametrize(
    ("domain", "names"),
    [("own", "aneurisk50 ccta_centrelines ivus_multimoda"), ("common", "gait growth dti")],
)
def test_real_studies_get_their_domain(real_data, domain, names):
    assert {vs.read_cohort(real_data / f"{name}.csv").domain for name in names.split()} == {domain}
