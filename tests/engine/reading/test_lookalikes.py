"""Files in which a column, a row or a title could be taken for something that it is not."""

import numpy as np
import pandas as pd
import pytest
from forms import csv, reversed_pullbacks, workbook

import vesselslope as vs
from support import assert_same_cohort, assert_same_profiles, messages, named, vessels

TABLE = vessels(4)
CLEAN = vs.read_cohort(TABLE)
BARE = TABLE.drop(columns=["pattern", "patient_id"])
NUMBER = TABLE.vessel_id.str[-1].astype(int)
ARTERY, OWNER = (
    NUMBER.map({1: "LAD", 2: "RCA", 3: "LAD", 4: "RCA"}),
    "P" + ((NUMBER + 1) // 2).astype(str),
)
PAIRED = vs.read_cohort(BARE.assign(vessel_id=OWNER + "/" + ARTERY))
WIDE = pd.DataFrame(
    1 - np.outer([1, 2, 3, 4], np.arange(6)) / 100, [101, 102, 103, 104], np.arange(6) * 10
)
WIDE_ROWS = vs.read_cohort(csv(WIDE.rename_axis("vessel_id"), "qfr.csv", index=True))


def test_labels_keyed_by_patient_are_never_joined_on_the_vessel_s_id():
    profiles = BARE.assign(vessel_id=NUMBER, patient_id=5 - NUMBER)
    labels = pd.DataFrame({"patient_id": [1, 2, 3, 4], "pattern": list("abcd")})
    assert vs.read_cohort([profiles, labels]).labels == list("dcba")


def test_a_table_of_labels_keeps_its_last_rows_and_its_own_id():
    labels = "vessel_id,artery,pattern,age,ef\n" + "".join(
        f"{vessel},LAD,{label},{'60,55' if index < 2 else ','}\n"
        for index, (vessel, label) in enumerate(zip(CLEAN.ids, CLEAN.labels, strict=True))
    )
    assert_same_cohort(vs.read_cohort([BARE, named(labels)]), CLEAN)


def test_labels_under_an_unknown_heading_can_be_given_their_role():
    labels = named("vessel_id,CAD type\nSIM-001,focal\nSIM-002,mixed\n")
    unasked = vs.read_cohort([BARE, labels])
    assert list(unasked.covariates) == ["CAD type"]
    assert not any(unasked.labels)
    assert "'CAD type'" in messages(unasked)
    assert vs.read_cohort([BARE, labels], columns={"CAD type": "label"}).labels[:2] == [
        "focal",
        "mixed",
    ]


PATIENT_AND_ARTERY = {
    "case and vessel": lambda: BARE.assign(case_id=OWNER, vessel_id=ARTERY).sort_values(
        "position_mm"
    ),
    "merged cells": lambda: BARE.assign(
        patient=OWNER.mask(OWNER.duplicated()), vessel_id=ARTERY.mask(NUMBER.duplicated())
    ),
    "a workbook each": lambda: [
        workbook(dict(list(rows.iloc[:, 1:].groupby(ARTERY))), f"{owner}.xlsx")
        for owner, rows in BARE.groupby(OWNER)
    ],
    "titles": lambda: named(
        "".join(
            f"Patient ID,{owner}\nVessel,{artery},Date,now\n{rows.iloc[:, 1:].to_csv(index=False)}"
            for (owner, artery), rows in BARE.groupby([OWNER, ARTERY])
        )
    ),
}


@pytest.mark.parametrize("form", PATIENT_AND_ARTERY)
def test_a_patient_and_an_artery_together_name_a_vessel(form):
    assert_same_profiles(vs.read_cohort(PATIENT_AND_ARTERY[form]()), PAIRED)


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for vessel, rows in BARE.groupby("vessel_id"):
        (tmp_path / vessel).mkdir()
        rows[["position_mm", "qfr"]].to_csv(tmp_path / vessel / "qfr.csv")
    assert vs.read_cohort(sorted(tmp_path.glob("*/*.csv"))).ids == CLEAN.ids


@pytest.mark.parametrize(
    "decoys",
    [
        {"Diameter (reference)": 9.0},
        {"Vessel diameter (mm)": 9.0},
        {"Position": TABLE.groupby("vessel_id").cumcount()},
        {"id": np.arange(len(TABLE))},
    ],
    ids=lambda decoys: next(iter(decoys)),
)
def test_the_better_of_two_columns_is_used(decoys):
    table = TABLE.rename(
        columns={"position_mm": "Distance (mm)", "diameter_mm": "Lumen radius (mm)"}
    )
    table["Lumen radius (mm)"] /= 2
    assert_same_cohort(vs.read_cohort(table.assign(**decoys).iloc[:, ::-1]), CLEAN)


@pytest.mark.parametrize(
    "names",
    [
        ["time", "length", "width"],
        ["age", "distance", "speed"],
        ["time", "x", "y", "z"],
        ["t", "x1", "x2", "x3", "x4"],
    ],
    ids=" ".join,
)
def test_time_is_the_axis_whatever_the_features_are_called(names):
    values = np.random.default_rng(0).random((12, len(names)))
    table = pd.DataFrame(values, columns=names).assign(
        **{names[0]: np.tile(np.arange(4), 3)}, id=np.repeat(list("abc"), 4)
    )
    cohort = vs.read_cohort(table)
    assert (cohort.position_name, cohort.features) == (names[0], names[1:])


def test_wide_rows_ignore_facts_about_each_vessel_and_a_row_of_means():
    table = WIDE.rename_axis("vessel_id").assign(
        **{"Length (cm)": 5, "stent_2": 1, "artery": "LAD"}
    )
    cohort = vs.read_cohort(named(table.to_csv() + "Mean QFR,1,.9,.9,.9,.9,.9,,,\n", "qfr.csv"))
    assert_same_cohort(cohort, WIDE_ROWS)


def test_wide_columns_ignore_summaries_and_take_the_unit_from_the_title():
    table = (WIDE.T * 0.3).rename_axis("position_mm").assign(Mean=0.3, SD=0.01)
    cohort = vs.read_cohort(named("Lumen diameter (cm)\n" + table.to_csv(), "diameter.csv"))
    assert cohort.ids == WIDE_ROWS.ids
    assert cohort.observations["diameter_mm"].value[0] == pytest.approx(3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (WIDE.rename_axis("Position (mm)").to_csv(), "could both be positions"),
        (WIDE.T.rename_axis("vessel_id").to_csv(), "could both be positions"),
        (WIDE.add_prefix("X").to_csv(), "could both be positions"),
        ("id,X.10,X.5,X0,X5,X10\na,1,1,1,1,1\nb,1,1,1,1,1\n", "negative position"),
        ("Distance (mm),V1,Distance V2,V2\n0,1,0,1\n1,1,2,1\n", "second column of positions"),
        ("id,position,QFR (post),QFR pre\na,0,1,1\na,1,.9,.8\n", "could both be the qfr"),
    ],
)
def test_what_could_be_read_two_ways_is_refused(content, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.read_cohort(named(content, "qfr.csv"))


def test_the_layout_option_settles_a_table_of_numbers():
    assert_same_cohort(vs.read_cohort(named(WIDE.to_csv(), "qfr.csv"), layout="rows"), WIDE_ROWS)
    assert_same_cohort(
        vs.read_cohort(named(WIDE.T.rename_axis("position").to_csv(), "qfr.csv"), layout="columns"),
        WIDE_ROWS,
    )


def test_backward_diameters_beside_forward_ratios_are_flagged():
    files = [
        csv(BARE.drop(columns="diameter_mm"), "q.csv"),
        csv(reversed_pullbacks(BARE).drop(columns="qfr"), "d.csv"),
    ]
    assert "widens" in messages(vs.read_cohort(files), "implausible")
