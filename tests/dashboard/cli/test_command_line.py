import hashlib
import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import vesselslope as vs
from support import ROOT, long_table, vessels, wavy_table
from vesselslope_dashboard.cli.launcher import _flags
from vesselslope_dashboard.cli.main import main


@pytest.fixture
def study(tmp_path):
    vessels(12).to_csv(path := tmp_path / "study.csv", index=False)
    return path


def analyze(path, *flags):
    out = path.parent / "out"
    return main(["analyze", str(path), "--out", str(out), *map(str, flags)]), out


def test_analyze_writes_the_engine_s_numbers_in_the_promised_columns(study):
    status, out = analyze(study, "--method", "dmkl", "-k", "3", "--weights", "diameter_mm=1,qfr=50")
    assert status == 0
    cohort = vs.read_cohort(study)
    model = vs.DerivativeMFPCA("dmkl", 3, weights={"diameter_mm": 1, "qfr": 50}).fit(cohort)
    tables = {path.stem: pd.read_csv(path) for path in out.glob("*.csv")}
    promised = {
        "scores": "vessel_id pattern method score_1 score_2 score_3",
        "eigenvalues": "method component eigenvalue variance_percent cumulative_percent",
        "eigenfunctions": "method component feature position_fraction "
        "mean_per_length eigenfunction_per_length",
        "derivatives": "vessel_id method feature position_fraction position_mm "
        "smoothed own_per_mm refit_per_mm",
        "vessels": "vessel_id length_mm distal_qfr ppg rule_pattern",
        "lesions": "vessel_id start_mm peak_mm end_mm qfr_drop",
        "notices": "kind source vessel_id message",
    }
    for name, columns in promised.items():
        assert list(tables[name])[: len(columns.split())] == columns.split()
    np.testing.assert_allclose(tables["scores"].filter(like="score_"), model.scores_)
    np.testing.assert_allclose(tables["eigenvalues"].eigenvalue, model.eigenvalues_)
    np.testing.assert_allclose(
        tables["eigenfunctions"].eigenfunction_per_length, model.eigenfunctions_.ravel()
    )
    one = tables["derivatives"].query("vessel_id == 'SIM-003' and feature == 'qfr'")
    refit = model.inverse_transform(model.scores_)[2, 1]
    np.testing.assert_allclose(one.refit_per_mm, refit / tables["vessels"].length_mm[2])
    settings = json.loads((out / "settings.json").read_text())
    assert settings["inputs"] == [
        {"name": "study.csv", "sha256": hashlib.sha256(study.read_bytes()).hexdigest()}
    ]
    assert (settings["settings"], settings["smoothing"]) == (model.get_params(), model.smoothing_)


@pytest.mark.parametrize(
    ("order", "column"), [(0, "own"), (1, "own_per_position_unit"), (2, "own_per_position_unit2")]
)
def test_derivatives_are_per_unit_of_each_curve_s_own_position(tmp_path, order, column):
    rng = np.random.default_rng(0)
    x = 5 + np.linspace(0, 1, 40) * rng.uniform(20, 90, (10, 1))
    scale = rng.uniform(1, 2, (10, 1))
    long_table(x, y=scale * x**2).to_csv(path := tmp_path / "parabolas.csv", index=False)
    table = pd.read_csv(analyze(path, "--order", order, "-k", 1)[1] / "derivatives.csv")
    expected = np.repeat(scale, 401) * [table.position**2, 2 * table.position, 2][order]
    np.testing.assert_allclose(table[column], expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-k", "40"], "Choose K of at most 11"),
        (["--weights", "qfr=1"], "nothing for 'diameter_mm'"),
        (["--smoothing", "lots"], "smoothing must be"),
        (["--threshold", "focal=1"], "no threshold 'focal'"),
        (["--threshold", "focal_drop=big"], "focal_drop must be from"),
        (["--where", "pattern=odd"], "no row has 'odd'"),
        (["--vessel", "nobody"], "there is no 'nobody'"),
        (["--model", "absent.json"], "cannot be opened"),
        (["--model", "absent.json", "-k", "2"], "Leave those flags out"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(study, capsys, flags, cause):
    status, out = analyze(study, *flags)
    (message,) = capsys.readouterr().err.splitlines()
    assert (status, out.exists()) == (2, False)
    assert cause in message


def test_an_input_is_never_overwritten(study, capsys):
    before = study.read_bytes()
    assert analyze(study, "--save-model", study)[0] == 2
    assert "would overwrite" in capsys.readouterr().err
    assert study.read_bytes() == before


def test_conversions_are_listed_on_standard_error_and_in_the_export(tmp_path, capsys):
    table = vessels(4).assign(qfr=lambda t: 100 * t.qfr)
    table.to_csv(path := tmp_path / "percent.csv", index=False)
    status, out = analyze(path)
    said = capsys.readouterr().err
    assert status == 0
    assert "divided QFR by 100" in said
    assert "only 3 components" in said
    assert "divided QFR by 100" in (out / "notices.csv").read_text()


def test_one_vessel_gets_measures_and_a_report_and_stale_files_are_named(study, capsys):
    analyze(study)
    vessels(1).to_csv(study, index=False)
    status, out = analyze(study, "--report")
    assert status == 0
    assert len(pd.read_csv(out / "vessels.csv")) == 1
    assert "<h1>Vessel SIM-001</h1>" in (out / "report.html").read_text(encoding="utf-8")
    assert "still holds 'scores.csv'" in capsys.readouterr().err


def test_a_saved_model_scores_new_curves_without_refitting(tmp_path):
    table = wavy_table(0)
    table.to_csv(path := tmp_path / "all.csv", index=False)
    _, out = analyze(path, "--domain", "common", "--save-model", model := tmp_path / "model.json")
    fitted, derivatives = pd.read_csv(out / "scores.csv"), pd.read_csv(out / "derivatives.csv")
    table.loc[table.id == "c4", ["id", "position", "b", "a"]].to_csv(path, index=False)
    assert analyze(path, "--model", model, "--report")[0] == 0
    pd.testing.assert_frame_equal(
        pd.read_csv(out / "scores.csv"), fitted[4:5].reset_index(drop=True)
    )
    expected = derivatives.query("vessel_id == 'c4'").reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv(out / "derivatives.csv"), expected)


def test_paper_settings(study):
    settings = json.loads((analyze(study, "--paper-settings")[1] / "settings.json").read_text())
    paper = {"weights": "none", "smoothing": 0.1, "n_grid": 1001, "n_components": 5}
    assert paper.items() <= settings["settings"].items()


def test_text_that_looks_like_a_formula_stays_text_in_every_table(tmp_path):
    names = {"SIM-001": "=1+1", "SIM-002": "@SUM(A1)", "SIM-003": "-7", "SIM-004": "007"}
    vessels(4).replace(names).assign(pattern="+cmd").to_csv(
        path := tmp_path / "=odd.csv", index=False
    )
    out = analyze(path)[1]
    assert pd.read_csv(out / "scores.csv", dtype=str).vessel_id.tolist() == [
        "'=1+1",
        "'@SUM(A1)",
        "-7",
        "007",
    ]
    for file in out.glob("*.csv"):
        cells = set(pd.read_csv(file, dtype=str, keep_default_na=False).to_numpy().ravel())
        assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))], file.name


def test_simulate_prints_and_writes_its_study(tmp_path, capsys):
    flags = ["--settings", "few", "--methods", "direct", "--runs", "2", "--jobs", "1"]
    assert main(["simulate", *flags, "--out", str(tmp_path)]) == 0
    runs = pd.read_csv(tmp_path / "simulation_runs.csv")
    assert len(runs) == 6
    assert f"{runs.rmise_percent.mean():.3f}" in capsys.readouterr().out


def test_the_launcher_passes_the_whole_configuration_as_flags():
    flags = set(_flags(tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text())))
    assert {
        "--server.address=127.0.0.1",
        "--browser.gatherUsageStats=False",
        "--server.allowedHosts=localhost",
    } <= flags
