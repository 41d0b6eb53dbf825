"""Every ordinary form gives the same cohort as the clean file."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from forms import archive, csv, random_form, reversed_pullbacks, workbook

import vesselslope as vs
from support import assert_same_cohort, assert_same_profiles, messages, named, vessels
from vesselslope.terms._quantities import describe

TABLE = vessels(5)
TEXT = TABLE.to_csv(index=False)
CLEAN = vs.read_cohort(TABLE)


def test_the_clean_file_is_read_as_written(tmp_path):
    path = tmp_path / "study.csv"
    path.write_text(
        "vessel_id,position_mm,diameter_mm,qfr\nb,2,3.5,\nb,0,3.6,1\n007,0,3,1\n007,4,,.9\n7,0,2,1\n7,1,2,1\n"
    )
    cohort = vs.read_cohort(path)
    assert (cohort.ids, cohort.features) == (["b", "007", "7"], ["diameter_mm", "qfr"])
    diameter, qfr = cohort.observations.values()
    assert diameter.position.tolist() == [0, 2, 0, 0, 1]
    assert diameter.value.tolist() == [3.6, 3.5, 3, 2, 2]
    assert qfr.curve.tolist() == [0, 1, 1, 2, 2]
    with path.open() as file:
        assert_same_cohort(vs.read_cohort(file), cohort)


@pytest.mark.parametrize("seed", range(80))
def test_random_forms_read_back(seed):
    arrangement, files = random_form(TABLE, np.random.default_rng(seed))
    cohort = vs.read_cohort(files)
    assert_same_cohort(cohort, CLEAN)
    assert not messages(cohort, "excluded"), arrangement


HEADER, BODY = TEXT.split("\n", 1)
TEXT_FORMS = {
    "Excel's separator line": "sep=;\n" + TEXT.replace(",", ";"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "spaces after commas": TEXT.replace(",", ", "),
    "aligned with spaces": TEXT.replace(",", "   "),
    "commented headings": "# exported\n# " + TEXT,
    "trailing separators": TEXT.replace("\n", ",\n") + ",,,,,,\n,,,,,,\n",
    "code fence": f"```csv\n{TEXT}```\n",
    "totals": TEXT + "Total,1234.5,99.1,50.2,,\nMean,30,2.5,0.8,,\n",
    "units row": "vessel,position,diameter,qfr,pattern,patient\n,mm,(mm),-,,\n" + BODY,
    "group row": "Vessel,,Measurements,,Clinical,\n" + TEXT,
    "metadata": "Patient,several\nPosition,supine\nHeart rate,72\n\n" + TEXT,
    "dated titles and footer": (STAMP := "Printed,2024-01-02,10:00\n") * 3 + TEXT + STAMP,
    "pasted twice": TEXT + TEXT,
    "R row names": HEADER + "\n" + "".join(f'"{i + 1}",{r}\n' for i, r in enumerate(BODY.split())),
    "ids typed once": TABLE.assign(
        vessel_id=TABLE.vessel_id.mask(TABLE.duplicated("vessel_id"))
    ).to_csv(index=False),
    "units in cells": TABLE.assign(position_mm=TABLE.position_mm.astype(str) + " mm")
    .rename(columns={"position_mm": "position"})
    .to_csv(index=False),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "variable and value": TABLE.melt(
        ["vessel_id", "position_mm", "pattern"], ["diameter_mm", "qfr"]
    ).to_csv(index=False),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_forms(form):
    assert_same_cohort(vs.read_cohort(named(TEXT_FORMS[form])), CLEAN)


@pytest.mark.parametrize("key", ["position as text", "diameter_mm", "qfr"])
def test_rows_sorted_by_anything_are_not_taken_for_stacked_runs(key):
    table = vessels(12, every=1)
    keys = table.get(key, table.position_mm.astype(str))
    cohort = vs.read_cohort(table.loc[keys.sort_values(kind="stable").index])
    assert_same_cohort(cohort, vs.read_cohort(table))


def test_western_accents_are_read_with_a_notice():
    cohort = vs.read_cohort(named(TEXT.replace("SIM", "Noë Fâfô-Müller").encode("cp1252")))
    assert cohort.ids[0] == "Noë Fâfô-Müller-001"
    assert "cp1252" in messages(cohort, "converted")


def test_data_frames_with_an_index_or_categories():
    assert_same_cohort(vs.read_cohort(TABLE.set_index(["vessel_id", "position_mm"])), CLEAN)
    assert_same_cohort(vs.read_cohort(TABLE.astype({"pattern": "category"})), CLEAN)
    assert_same_cohort(vs.read_cohort([TABLE[:50], io.StringIO(TABLE[50:].to_csv())]), CLEAN)


def test_features_on_different_positions_in_separate_files():
    diameters, ratios = TABLE[::2].drop(columns="qfr"), TABLE[1::2].drop(columns="diameter_mm")
    cohort = vs.read_cohort([csv(diameters, "a.csv"), csv(ratios, "b.csv")])
    assert cohort.observations["qfr"].position.tolist() == ratios.position_mm.tolist()
    assert cohort.observations["diameter_mm"].value.tolist() == diameters.diameter_mm.tolist()


@pytest.mark.parametrize("pattern", ["{vessel}_{feature}.csv", "all/{vessel}/{feature}.csv"])
def test_a_file_for_each_vessel_and_feature(pattern):
    members = {
        pattern.format(vessel=vessel, feature=feature): part[["position_mm", feature]].to_csv()
        for vessel, part in TABLE.groupby("vessel_id")
        for feature in ("diameter_mm", "qfr")
    }
    cohort = vs.read_cohort(archive(members | {"__MACOSX/._a.csv": "junk", "scan.pdf": "junk"}))
    assert_same_profiles(cohort, CLEAN)
    assert "'scan.pdf'" in messages(cohort)


def test_pasted_exports_are_named_by_their_titles():
    text = "".join(
        f"Vessel: {vessel}\nHeart rate,72\n{part.iloc[:, 1:5].to_csv(index=False)}\n"
        for vessel, part in TABLE.groupby("vessel_id")
    )
    assert_same_cohort(vs.read_cohort(named(text)), CLEAN)


def test_wide_table_with_both_features_and_a_row_of_labels():
    wide = TABLE.pivot(index="position_mm", columns="vessel_id", values=["diameter_mm", "qfr"])
    labels = dict(zip(CLEAN.ids, CLEAN.labels, strict=True))
    label_row = ",".join(["pattern", *(labels[vessel] for _, vessel in wide.columns)])
    wide.columns = [f"{vessel}_{feature}" for feature, vessel in wide.columns]
    assert_same_cohort(vs.read_cohort(named(wide.to_csv() + label_row)), CLEAN)


def test_wide_table_with_numbers_for_ids_and_a_named_feature():
    numbered = TABLE.assign(vessel_id=TABLE.vessel_id.str[-3:])
    wide = numbered.pivot(index="position_mm", columns="vessel_id", values="qfr")
    cohort = vs.read_cohort(csv(wide, index=True), wide_feature="qfr")
    assert_same_profiles(cohort, vs.read_cohort(numbered.drop(columns="diameter_mm")))


def test_wide_rows_with_prefixed_headings():
    wide = TABLE.pivot(index="vessel_id", columns="position_mm", values=["diameter_mm", "qfr"])
    wide.columns = [f"{feature}_{position}" for feature, position in wide.columns]
    assert_same_profiles(vs.read_cohort(csv(wide, index=True), position_unit="mm"), CLEAN)


def test_a_summary_sheet_adds_labels_but_no_points():
    summary = TABLE.groupby("vessel_id", as_index=False).last().assign(length=500.0, qfr=0.5)
    sheets = {"Summary": summary.drop(columns="position_mm"), "Data": TABLE.drop(columns="pattern")}
    assert_same_cohort(vs.read_cohort(workbook(sheets)), CLEAN)


def test_two_sheets_of_the_same_vessels_need_a_choice():
    book = workbook({"Leeds": TABLE, "York": TABLE.assign(diameter_mm=TABLE.diameter_mm + 0.5)})
    with pytest.raises(vs.InputError, match=r"sheet 'Leeds' and .*sheet 'York'.*choose one sheet"):
        vs.read_cohort(book)
    assert_same_cohort(vs.read_cohort(book, sheets="Leeds"), CLEAN)
    with pytest.raises(vs.InputError, match=r"no sheet 'During'\. The sheets are 'Leeds', 'York'"):
        vs.read_cohort(book, sheets="During")


def test_a_workbook_s_zero_padded_ids_stay_as_shown():
    book = openpyxl.load_workbook(
        workbook({"Data": TABLE.assign(vessel_id=TABLE.vessel_id.str[-1].astype(int))})
    )
    for cell in book["Data"]["A"]:
        cell.number_format = "000"
    book.save(file := io.BytesIO())
    assert vs.read_cohort(file).ids == ["001", "002", "003", "004", "005"]


@pytest.mark.parametrize(
    ("heading", "name"), [("FFR", "ffr"), ("iFR", "ifr"), ("vFFR", "vffr"), ("μQFR", "uqfr")]
)
def test_other_ratios_keep_their_own_name(heading, name):
    cohort = vs.read_cohort(TABLE.rename(columns={"qfr": heading}))
    assert cohort.features == ["diameter_mm", name]
    assert describe(name).label == heading


def test_only_the_reversed_pullback_is_turned_and_listed():
    one = TABLE.vessel_id == "SIM-002"
    cohort = vs.read_cohort(pd.concat([TABLE[~one], reversed_pullbacks(TABLE[one])]))
    assert_same_cohort(cohort, CLEAN)
    assert [n.vessel_id for n in cohort.notices if "reversed" in n.message] == ["SIM-002"]


def test_diameters_in_a_file_of_their_own_keep_their_own_direction():
    ratios = reversed_pullbacks(TABLE).drop(columns="diameter_mm")
    cohort = vs.read_cohort([csv(TABLE.drop(columns="qfr"), "a.csv"), csv(ratios, "b.csv")])
    assert_same_cohort(cohort, CLEAN)
    assert "were not reversed" in messages(cohort, "implausible")


def test_diameters_alone_are_reversed_only_on_request():
    backwards = reversed_pullbacks(TABLE).drop(columns="qfr")
    assert "widens" in messages(vs.read_cohort(backwards), "implausible")
    cohort = vs.read_cohort(backwards, direction="reverse")
    assert_same_cohort(cohort, vs.read_cohort(TABLE.drop(columns="qfr")))


def test_the_same_artery_in_two_patients_is_two_vessels():
    table = TABLE.assign(patient_id=TABLE.vessel_id, vessel_id="LAD")
    assert vs.read_cohort(table).ids == [f"{vessel}/LAD" for vessel in CLEAN.ids]


def test_another_study_keeps_its_features_but_not_its_bookkeeping():
    study = TABLE.set_axis(["subject", "time", "radius", "wss", "group", "site"], axis=1)
    study = study.assign(frame=np.arange(len(study)) // 2, weight=study.subject.str[-1].astype(int))
    cohort = vs.read_cohort(study)
    assert (cohort.features, cohort.position_name, cohort.label_name) == (
        ["radius", "wss"],
        "time",
        "group",
    )
    assert list(cohort.covariates) == ["site", "weight"]
    assert "Did not use 'frame'" in messages(cohort)


def test_columns_can_be_given_roles_and_units():
    odd = TABLE.set_axis(["Gefäß", "Ort", "Weite", "Druck", "Muster", "Fall"], axis=1)
    roles = dict(zip(odd, ["id", "position", "diameter", "qfr", "label", "patient"], strict=True))
    assert vs.read_cohort(csv(odd), columns=roles).position_name == "Ort"
    assert_same_cohort(
        vs.read_cohort(csv(odd), columns=roles, position_unit="mm", diameter_unit="mm"), CLEAN
    )


def test_real_ultrasound_export_is_usable_one_phase_at_a_time(real_data):
    path = real_data / "raw" / "ivus_prestent.csv"
    assert vs.read_cohort(path).composition == "2 recordings (D, S) of 1 vessel"
    for phase, rows in pd.read_csv(path).sort_values("position").groupby("phase"):
        cohort = vs.read_cohort(
            path, where={"phase": phase}, position_unit="mm", diameter_unit="mm"
        )
        assert (cohort.ids, cohort.features) == (["ivus_prestent"], ["diameter_mm"])
        np.testing.assert_allclose(
            np.pi * cohort.observations["diameter_mm"].value ** 2 / 4, rows.lumen_area
        )
