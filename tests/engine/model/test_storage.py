import io
import json

import numpy as np
import pandas as pd
import pytest

import vesselslope as vs
from support import ROOT, named, vessels, wavy_table
from vesselslope.methods._registry import METHODS

FIXTURES = ROOT / "tests" / "fixtures"


def saved(model):
    model.save(file := io.StringIO())
    return file.getvalue()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("domain", ["own", "common"])
def test_a_loaded_model_is_the_saved_one(tmp_path, method, domain):
    cohort = vs.read_cohort(wavy_table(0), domain)
    model = vs.DerivativeMFPCA(method, np.int64(3), weights={"a": 1, "b": 0.01}).fit(cohort)
    model.save(tmp_path / "model.json")
    loaded = vs.load_model(tmp_path / "model.json")
    assert loaded.get_params() == model.get_params()
    np.testing.assert_allclose(loaded.transform(cohort), model.scores_, atol=1e-8)
    np.testing.assert_allclose(
        loaded.inverse_transform(model.scores_), model.inverse_transform(model.scores_), atol=1e-9
    )
    assert saved(loaded) == saved(model)


def test_the_file_holds_nothing_for_each_vessel():
    def lengths(item):
        children = (
            item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
        )
        return {len(children)}.union(*map(lengths, children))

    text = saved(vs.DerivativeMFPCA("joint").fit(vs.read_cohort(vessels(23))))
    assert "SIM" not in text
    assert 23 not in lengths(json.loads(text))


@pytest.mark.parametrize("method", ["dmfpca", "joint"])
def test_models_in_format_1_still_open_and_score_alike(method):
    """Never regenerate these files: they stand for what users have saved."""
    model = vs.load_model(FIXTURES / f"format_1_{method}.json")
    expected = pd.read_csv(FIXTURES / "format_1_scores.csv").query("method == @method")
    scores = model.transform(vs.read_cohort(FIXTURES / "format_1_simulated_vessels.csv"))
    np.testing.assert_allclose(scores, expected.filter(like="score_"), atol=1e-7)


@pytest.mark.parametrize(
    "name", ["format_2_lesion", "format_2_elastic", "format_3_lesion", "format_4_lesion"]
)
def test_aligned_models_still_open_and_score_alike(name):
    """Never regenerate these files either."""
    model = vs.load_model(FIXTURES / f"{name}.json")
    expected = pd.read_csv(FIXTURES / f"{name}_scores.csv")
    found = vs.analyze(FIXTURES / "format_1_simulated_vessels.csv", model).scores
    pd.testing.assert_frame_equal(
        found.select_dtypes("number"), expected.select_dtypes("number"), atol=1e-6
    )


def test_a_model_of_an_index_that_was_a_plain_feature_still_scores_its_file():
    table = vessels(8).drop(columns="diameter_mm").rename(columns={"qfr": "RFR"})
    settings = {"n_components": 2, "weights": {"RFR": 2.0}}
    plain = vs.DerivativeMFPCA(**settings).fit(vs.read_cohort(table, columns={"RFR": "feature"}))
    cohort = vs.read_cohort(table)
    assert (plain.features_, cohort.features) == (["RFR"], ["rfr"])
    np.testing.assert_allclose(vs.load_model(named(saved(plain))).transform(cohort), plain.scores_)
    np.testing.assert_allclose(vs.DerivativeMFPCA(**settings).fit_transform(cohort), plain.scores_)


TEXT = (FIXTURES / "format_1_dmfpca.json").read_text()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "damaged"),
        (TEXT[:5000], "damaged"),
        (TEXT.replace('"eigenvalues": [', '"eigenvalues": [1'), "damaged"),
        ("[1, 2]", "not a saved vesselslope model"),
        ("[" * 100_000, "not a saved vesselslope model"),
        (b"\x80\x04\x95 a pickle", "not a saved vesselslope model"),
        (TEXT.replace('"format_version": 1', '"format_version": 99'), "newer vesselslope"),
    ],
    ids=["empty", "cut short", "a digit changed", "other JSON", "deep JSON", "pickle", "newer"],
)
def test_damaged_and_newer_files_get_a_message(content, cause):
    with pytest.raises(vs.InputError, match=rf"^m\.json: .*{cause}"):
        vs.load_model(named(content, "m.json"))
