"""Curves, vessels, patients and recordings, found from what repeats and what nests."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from forms import archive, csv, workbook

import vesselslope as vs
from support import assert_same_profiles, messages, named, vessels

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PRE = vessels(6).drop(columns="pattern")
POST = PRE.assign(qfr=1 - (1 - PRE.qfr) / 4, position_mm=PRE.position_mm * 1.01)
BOTH = pd.concat([POST.assign(stage="post"), PRE.assign(stage="pre")])
APART = vs.read_cohort(
    BOTH.assign(vessel_id=BOTH.vessel_id + "/" + BOTH.stage).drop(columns="stage")
)

RECORDED = {
    "a column": lambda: BOTH,
    "an unknown heading": lambda: BOTH.rename(columns={"stage": "Zeitpunkt"}),
    "sorted by position": lambda: BOTH.sort_values(["vessel_id", "position_mm"]),
    "shuffled": lambda: BOTH.sample(frac=1, random_state=0),
    "sheets": lambda: workbook({"Post": POST, "Pre": PRE}),
    "files": lambda: [csv(POST, "study_post.csv"), csv(PRE, "study_pre.csv")],
    "files by feature": lambda: [
        csv(table[["patient_id", "vessel_id", "position_mm", feature]], f"{stage} {feature}.csv")
        for stage, table in (("post", POST), ("pre", PRE))
        for feature in ("diameter_mm", "qfr")
    ],
}


@pytest.mark.parametrize("form", RECORDED)
def test_recordings_are_found_and_ordered_by_their_words(form):
    cohort = vs.read_cohort(RECORDED[form]())
    assert_same_profiles(cohort, APART)
    assert cohort.composition == "12 recordings (pre, post) of 6 vessels in 4 patients"
    assert [cohort.ids[curve] for curve in cohort.series["SIM-002"]] == [
        "SIM-002/pre",
        "SIM-002/post",
    ]


@pytest.mark.parametrize("form", ["a file each", "ids and columns"])
def test_recordings_with_ids_of_their_own_keep_them(form):
    table = BOTH.assign(name=BOTH.vessel_id + "_" + BOTH.stage)
    source = archive(
        {f"{name}.csv": rows.iloc[:, 1:4].to_csv() for name, rows in table.groupby("name")}
    )
    if form == "ids and columns":
        source = table.assign(pullback_id=table.name.factorize()[0]).drop(columns="name")
    cohort = vs.read_cohort(source)
    assert not any("/" in name for name in cohort.ids)
    assert [len(curves) for curves in cohort.series.values()] == [2] * 6
    assert len(set(cohort.patient_groups)) == (6 if form == "a file each" else 4)


def test_different_arteries_of_a_patient_are_no_pair():
    is_first = ~PRE.drop_duplicates("vessel_id").set_index("vessel_id").patient_id.duplicated()
    table = PRE.assign(stage=np.where(PRE.vessel_id.map(is_first), "pre", "post"))
    assert vs.read_cohort(table).recordings == []


def test_the_order_comes_from_dates_or_the_user_and_never_from_the_file():
    def read(first, second, **options):
        return vs.read_cohort(BOTH.replace({"pre": first, "post": second}), **options)

    assert read("30/01/2024", "02/03/2024").recording_order == ("30/01/2024", "02/03/2024")
    for unclear in (read("B", "A"), read("01/02/2024", "02/01/2024"), read(1, 0)):
        assert (unclear.recording_order, unclear.series) == ((), {})
        assert "came first" in messages(unclear)
    assert read("B", "A", recordings=["B", "A"]).recording_order == ("B", "A")
    with pytest.raises(vs.InputError, match="the data have 'A', 'B'"):
        read("B", "A", recordings=["B", "C"])
    day = BOTH.vessel_id.str[-1] + np.where(BOTH.stage == "pre", "-11", "-25")
    dated = vs.read_cohort(BOTH.assign(stage="2024-0" + day))
    assert dated.recordings == ["1", "2"] * 6


def test_facts_reach_a_vessel_s_recordings_or_just_one():
    ids = PRE.vessel_id.unique()
    of_vessels = pd.DataFrame({"vessel_id": ids, "age": range(60, 66)})
    of_recordings = pd.DataFrame(
        {"vessel_id": [*ids, *ids], "stage": ["pre"] * 6 + ["post"] * 6, "pulse": range(70, 82)}
    )
    facts = vs.read_cohort([BOTH, of_vessels, of_recordings], exclude="SIM-001").covariates
    assert facts.loc[["SIM-002/pre", "SIM-002/post"], ["age", "pulse"]].to_numpy().tolist() == [
        [61, 71],
        [61, 77],
    ]
    assert len(facts) == 10


def trials(seed=0):
    """Twelve people, who differ, with six like trials each. Their groups do not differ."""
    rng = np.random.default_rng(seed)
    index = pd.MultiIndex.from_product([range(12), range(6), range(0, 101, 10)])
    person, trial, time = (index.get_level_values(level).to_numpy() for level in range(3))
    angle = rng.normal(30, 5, 12)[person] * np.sin(time / 30) + rng.normal(0, 0.3, len(time))
    return pd.DataFrame(
        {
            "curve_id": [f"S{a}T{b}" for a, b in zip(person, trial, strict=True)],
            "subject_id": [f"S{one}" for one in person],
            "group": np.where(person % 2, "A", "B"),
            "time": time,
            "angle": angle,
        }
    )


def test_trials_of_a_subject_count_once():
    table = trials()
    for form in (
        table,
        table.assign(curve_id=table.curve_id.str[-1]).rename(columns={"curve_id": "Versuch"}),
    ):
        assert np.bincount(vs.read_cohort(form).patient_groups).tolist() == [6] * 12
    p_values = [vs.compare_groups(vs.read_cohort(trials(seed))).p_value for seed in range(10)]
    assert sum(one <= 0.05 for one in p_values) <= 2


def test_a_column_that_nests_curves_is_named_beside_the_tests():
    table = trials().rename(columns={"subject_id": "Maus"})
    result = vs.analyze(table, vs.DerivativeMFPCA("direct", 1))
    assert "'Maus'" in result.compare_groups().warnings[0]
    assert "'Maus'" in result.cross_validate().warning
    assert not vs.compare_groups(vs.read_cohort(table, columns={"Maus": "patient"})).warnings
    ages = np.random.default_rng(0).integers(40, 70, 72).repeat(11)
    assert not vs.compare_groups(
        vs.read_cohort(table.drop(columns="Maus").assign(age=ages))
    ).warnings


SERIES = trials().query("curve_id.str.endswith('T0')")[["subject_id", "time", "angle"]]


@pytest.mark.parametrize(
    "count", [np.arange(132) + 1, np.arange(132) % 11, np.arange(132) + np.arange(132) // 9]
)
def test_a_column_that_counts_rows_is_no_feature(count):
    assert vs.read_cohort(SERIES.assign(lfd=count)).features == ["angle"]


@pytest.mark.parametrize(
    "values",
    [
        lambda table: np.where(table.time < 50, "pre", "post"),
        lambda table: np.where(np.arange(len(table)) % 3, "good", "poor"),
        lambda table: table.angle > 10,
    ],
    ids=["periods", "quality", "a flag"],
)
def test_columns_that_vary_along_a_curve_do_not_split_it(values):
    assert vs.read_cohort(SERIES.assign(note=values(SERIES))).ids == vs.read_cohort(SERIES).ids


def test_an_unknown_id_and_facts_on_a_row_of_their_own():
    visits = SERIES.assign(seen=pd.Timestamp("2023-01-09") + pd.to_timedelta(SERIES.time, "D"))
    first_rows = SERIES[["subject_id"]].drop_duplicates().assign(age=range(40, 52))
    table = pd.concat([first_rows, visits.drop(columns="time")]).sort_index(kind="stable")
    cohort = vs.read_cohort(table.rename(columns={"subject_id": "record_id"}))
    assert (len(cohort), cohort.features, cohort.position_name) == (12, ["angle"], "time_days")
    assert cohort.covariates.age.tolist() == list(range(40, 52))


def test_a_yes_or_no_headed_patient_and_codes_in_a_covariate():
    people = SERIES[["subject_id"]].drop_duplicates()
    people = people.assign(
        patient=[0, 1] * 6, bmi=[-999, 9999, *range(20, 30)], cost=[999, *range(500, 511)]
    )
    cohort = vs.read_cohort([SERIES, people])
    assert len(set(cohort.patient_groups)) == 12
    assert cohort.covariates.isna().sum().to_dict() == {"patient": 0, "bmi": 2, "cost": 0}
    assert "code for a missing value" in messages(cohort, "excluded")


def test_wide_visits_in_several_units_and_missed_visits():
    values = np.random.default_rng(0).normal(100, 5, (8, 5))
    headings = ["sbp_baseline", "sbp_week1", "sbp_week2", "sbp_month3", "sbp_1year"]
    cohort = vs.read_cohort(pd.DataFrame(values, columns=headings).assign(id=[*"abcdefgh"]))
    assert (cohort.features, cohort.position_name) == (["sbp"], "time_weeks")
    weeks = cohort.observations["sbp"].position[:5]
    assert weeks == pytest.approx([0, 1, 2, 365.25 / 28, 365.25 / 7], rel=1e-5)
    values[::2, 3:] = np.nan
    table = pd.DataFrame(values).add_prefix("y").assign(id=[*"abcdefgh"])
    assert vs.read_cohort(table).domain == "common"
    twice = pd.concat([table.assign(shoe="A"), table.assign(shoe="B", y0=1.0)])
    assert vs.read_cohort(twice).composition == "16 recordings (A, B) of 8 subjects"


def test_a_row_for_each_branch_is_refused_and_a_shuffled_vessel_is_not():
    rng = np.random.default_rng(0)
    branches = pd.DataFrame(
        {"Length (mm)": rng.uniform(5, 70, 20), "Radius (mm)": rng.uniform(1, 2, 20)}
    )
    with pytest.raises(vs.InputError, match="each row seems to be a whole branch"):
        vs.read_cohort(branches)
    vessel = PRE[PRE.vessel_id == "SIM-002"].iloc[:, 1:3]
    assert len(vs.read_cohort(vessel.sample(frac=1, random_state=0))) == 1


def test_the_question_about_the_position_names_the_likely_column():
    with pytest.raises(vs.InputError, match="of which 'Zeit' could be"):
        vs.read_cohort(SERIES.rename(columns={"time": "Zeit"}))


def test_a_merged_cell_holds_for_its_rows_wherever_the_workbook_keeps_its_parts():
    book = openpyxl.load_workbook(workbook({"a": PRE}))
    for rows in PRE.groupby("patient_id").indices.values():
        book["a"].merge_cells(f"E{rows[0] + 2}:E{rows[-1] + 2}")
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as parts:
        at_root = {
            name.removeprefix("xl/"): parts.read(name).replace(b"/xl/", b"/").replace(b"xl/", b"")
            for name in parts.namelist()
        }
    for source in (named(file.getvalue(), "a.xlsx"), archive(at_root, "a.xlsx")):
        assert vs.read_cohort(source).patient_ids == vs.read_cohort(PRE).patient_ids


def test_ods_cells_are_read_by_value():
    def cell(kind, value, shown, more=""):
        attribute = {"float": "value", "time": "time-value", "string": "string-value"}[kind]
        return (
            f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}" {more}>'
            f"<text:p>{shown}</text:p></table:table-cell>"
        )

    rows = ["".join(cell("string", name, name) for name in ("id", "time", "y"))]
    for step in range(5):
        first = cell("float", 7, "007", 'table:number-rows-spanned="5"')
        rows.append(
            ("<table:covered-table-cell/>" if step else first)
            + cell("time", f"PT{20 * step}H00M00S", f"{20 * step % 24}:00")
            + cell("float", 0.4 * step, f"{0.4 * step:03.0f}")
        )
    names = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {names}><office:body><office:spreadsheet>"
        '<table:table table:name="a">'
        + "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
        + "</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "content.xml": content}
    cohort = vs.read_cohort(
        archive(parts | {"META-INF/manifest.xml": "<a/>"}, "a.ods"), position_unit="h"
    )
    points = cohort.observations["y"]
    assert (cohort.ids, points.position.tolist()) == (["007"], [0, 20, 40, 60, 80])
    assert points.value == pytest.approx(0.4 * np.arange(5))
    assert "id above" not in messages(cohort)


def test_names_that_only_look_like_recordings():
    dated = PRE.assign(vessel_id="2023010" + PRE.vessel_id.str[-1]).drop(columns="patient_id")
    assert vs.read_cohort(dated).recordings == []
    apart = workbook({"Rest": PRE.drop(columns="qfr"), "Stress": PRE.drop(columns="diameter_mm")})
    assert_same_profiles(vs.read_cohort(apart), vs.read_cohort(PRE))
    assert vs.read_cohort(BOTH.replace({"pre": "post-stent", "post": "pre-discharge"})).series == {}
    strangers = [
        csv(table[table.vessel_id == "SIM-002"].drop(columns="patient_id"), name)
        for table, name in ((PRE, "Smith_pre.csv"), (POST, "Jones_post.csv"))
    ]
    with pytest.raises(vs.InputError, match="stacked runs"):
        vs.read_cohort(strangers)


@pytest.mark.parametrize("heading", ["site_id", "Centre name", "study_arm", "country"])
def test_ids_that_start_again_at_each_site_are_asked_about(heading):
    table = BOTH.assign(**{heading: BOTH.stage.map({"pre": "A", "post": "B"})}).drop(
        columns="stage"
    )
    with pytest.raises(vs.InputError, match="give the role 'patient' to it"):
        vs.read_cohort(table)
    cohort = vs.read_cohort(table, columns={heading: "patient", "patient_id": "patient"})
    assert cohort.composition == "12 vessels in 8 patients"


def test_outcomes_at_several_times_are_facts_and_a_rare_event_is_a_feature():
    outcomes = dict.fromkeys(
        ["mace_30days", "mace_6months", "mace_1year", "mace_2years"], (0, 1) * 3
    )
    facts = pd.DataFrame({"vessel_id": PRE.vessel_id.unique()} | outcomes)
    wide = facts.join(pd.DataFrame(1 - np.outer(range(1, 7), range(9)) / 200).add_prefix("qfr_"))
    for source in (wide, [PRE, facts]):
        cohort = vs.read_cohort(source)
        assert ("qfr" in cohort.features, list(cohort.covariates)) == (True, list(outcomes))
    seizures = (SERIES.subject_id == "S3") * SERIES.time // 30
    assert vs.read_cohort(SERIES.assign(seizures=seizures)).features == ["angle", "seizures"]


def test_a_recording_s_spellings_are_one_and_an_amount_is_no_id():
    slips = np.where(BOTH.vessel_id == "SIM-001", BOTH.stage.str.upper() + ".", BOTH.stage)
    cohort = vs.read_cohort(BOTH.assign(stage=slips))
    assert_same_profiles(cohort, APART)
    assert "Read the recording 'PRE.' as 'pre'" in messages(cohort, "converted")
    lengths = PRE.assign(vessel_id=None, stent_mm=PRE.vessel_id.str[-1].astype(int) + 10)
    with pytest.raises(vs.InputError, match="stacked runs"):
        vs.read_cohort(lengths.drop(columns="patient_id"))
