"""What programs written against release 0.1.0 rely on. Add to this; never take away."""

import inspect
from dataclasses import asdict

import pandas as pd
import pytest

import vesselslope as vs
from support import vessels
from vesselslope_dashboard.cli.main import main

# Arguments in order. Those after the star are given by name.
SIGNATURES = {
    "read_cohort": "source domain * columns where sheets layout wide_feature position_unit "
    "diameter_unit direction decimal encoding unreadable",
    "DerivativeMFPCA": "method n_components order weights * smoothing n_basis n_grid n_expansion",
    "PatternClassifier": "decomposition use_measures thresholds *",
    "bootstrap": "model cohort n_resamples * seed n_jobs progress",
    "measure_vessels": "cohort thresholds * progress",
    "load_model": "path *",
}
COLUMNS = {
    "scores": "vessel_id pattern method score_1 score_2 patient_id",
    "eigenvalues": "method component eigenvalue variance_percent cumulative_percent "
    "diameter_mm_share_percent qfr_share_percent",
    "eigenfunctions": "method component feature position_fraction mean_per_length "
    "eigenfunction_per_length",
    "derivatives": "vessel_id method feature position_fraction position_mm smoothed own_per_mm "
    "refit_per_mm",
    "vessels": "vessel_id length_mm distal_qfr ppg rule_pattern pattern ratio n_lesions "
    "largest_qfr_drop diffuse_length_mm steepest_gradient_per_mm steepest_position_mm "
    "minimum_diameter_mm reference_diameter_mm percent_stenosis minimum_diameter_position_mm "
    "rule_reason caveats",
    "lesions": "vessel_id start_mm peak_mm end_mm qfr_drop steepest_gradient_per_mm",
    "notices": "kind source vessel_id message",
}
FLAGS = {
    "": "--port --no-browser --proxy-host --version",
    "analyze": "--out --method -k --order --domain --weights --smoothing --paper-settings "
    "--threshold --report --vessel --save-model --model --column --where --sheet --layout "
    "--wide-feature --position-unit --diameter-unit --direction --decimal --encoding --unreadable",
    "simulate": "--settings --methods --runs --seed --jobs --out",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments(name):
    in_order, by_name = (part.split() for part in SIGNATURES[name].split("*"))
    parameters = inspect.signature(getattr(vs, name)).parameters
    assert list(parameters)[: len(in_order)] == in_order
    assert set(by_name) <= set(parameters)
    added = [one for key, one in parameters.items() if key not in in_order + by_name]
    assert all(one.default is not one.empty for one in added)


def test_defaults_and_attributes():
    assert list(asdict(vs.Thresholds()).items())[:11] == [
        *(("focal_drop", 0.05), ("focal_window_mm", 10), ("serial_gap_diameters", 3)),
        *(("assumed_diameter_mm", 3), ("disease_gradient", 0.0015), ("diffuse_length_mm", 20)),
        *(("ppg_window_mm", 20), ("focal_ppg", 0.78), ("major_gradient", 0.025)),
        *(("significant_ratio", 0.8), ("target_ratio", 0.9)),
    ]
    cohort, model = vs.read_cohort(vessels(8)), vs.DerivativeMFPCA()
    defaults = {"method": "dmfpca", "n_components": 5, "order": 1, "weights": "balanced"}
    assert (defaults | {"n_grid": 401, "align": "none"}).items() <= model.get_params().items()
    assert {"ids", "features", "labels", "patient_ids", "notices"} <= set(dir(cohort))
    learnt = "features grid mean eigenfunctions weights eigenvalues explained_variance_ratio "
    learnt += "feature_shares scores smoothing converged"
    assert {f"{name}_" for name in learnt.split()} <= set(vars(model.fit(cohort)))
    assert {"n_basis", "lambda", "slope_penalty", "noise_sd"} <= set(model.smoothing_["qfr"])
    assert len(vs.measure_vessels(cohort)) == 2
    assert isinstance(cohort, vs.Cohort)
    assert issubclass(vs.InputError, ValueError)


def test_exported_columns_come_first_and_in_order(tmp_path):
    vessels(8).to_csv(path := tmp_path / "study.csv", index=False)
    assert main(["analyze", str(path), "--out", str(tmp_path), "-k", "2", "--align", "lesion"]) == 0
    for name, columns in COLUMNS.items():
        found = list(pd.read_csv(tmp_path / f"{name}.csv"))
        assert found[: len(columns.split())] == columns.split()


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help"])
    assert set(FLAGS[command].split()) <= set(capsys.readouterr().out.split())
