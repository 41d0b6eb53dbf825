"""The result object, and the ways into it."""

import gc
import io
import json
import pickle
import weakref
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from threadpoolctl import threadpool_limits

import vesselslope as vs
from support import assert_same_cohort, long_table, messages, vessels, wavy_table
from vesselslope.coronary import _measures
from vesselslope.evaluation._comparison import held_out_errors, recommend
from vesselslope.results import to_zip

STUDY = vessels(12)


def test_the_tables_are_the_engine_s_and_are_exported_as_they_are(tmp_path):
    result, cohort = vs.analyze(STUDY), vs.read_cohort(STUDY)
    expected = vs.DerivativeMFPCA().fit_transform(cohort)
    np.testing.assert_array_equal(result.scores.filter(like="score_"), expected)
    pd.testing.assert_frame_equal(result.vessels, vs.measure_vessels(cohort)[0])
    result.export(tmp_path)
    for file in tmp_path.glob("*.csv"):
        table = getattr(result, file.stem)
        assert table is getattr(result, file.stem)
        numbers = table.select_dtypes("number")
        assert list(pd.read_csv(file)) == list(table)
        np.testing.assert_allclose(pd.read_csv(file)[list(numbers)], numbers)
    one = result.derivatives.query("vessel_id == 'SIM-003'").reset_index(drop=True)
    pd.testing.assert_frame_equal(result.profiles("SIM-003"), one)


def test_vessels_are_measured_once_and_only_when_needed(monkeypatch):
    calls, original = [], _measures.Measures.of
    monkeypatch.setattr(
        _measures.Measures, "of", lambda *given: calls.append(1) or original(*given)
    )
    result = vs.analyze(STUDY)
    assert len(result.scores) == 12
    assert calls == []
    result.files()
    assert len(vs.analyze(result.cohort, vs.DerivativeMFPCA("direct", 2)).stenoses) > 5
    assert calls == [1]
    stricter = vs.analyze(result.cohort, thresholds=vs.Thresholds(focal_drop=0.4))
    assert len(stricter.lesions) < len(result.lesions)


def test_a_fitted_model_only_scores_and_the_settings_say_so():
    unfitted = vs.DerivativeMFPCA(n_components=2)
    fitted = vs.analyze(STUDY, unfitted)
    assert not hasattr(unfitted, "scores_")
    scored = vs.analyze(STUDY[STUDY.vessel_id == "SIM-004"], fitted.model)
    assert scored.scores.score_1[0] == pytest.approx(fitted.scores.score_1[3])
    assert [one.settings["fitted_to_these_curves"] for one in (fitted, scored)] == [True, False]
    assert scored.settings["n_curves_fitted"] == 12
    assert repr(scored).startswith("Result(1 vessel scored against DMFPCA, slope: 2 components")


def test_only_the_default_model_gives_way():
    assert "only 3 components" in vs.analyze(vessels(4)).remark
    with pytest.raises(vs.InputError, match="Choose K of at most 3"):
        vs.analyze(vessels(4), vs.DerivativeMFPCA(n_components=4))
    lone = vs.analyze(vessels(1).assign(vessel_id="<b>"))
    assert (lone.model, len(lone.vessels)) == (None, 1)
    assert "<b>" not in lone._repr_html_()
    with pytest.raises(vs.InputError, match="at least 3 vessels"):
        _ = lone.scores


def test_bands_are_exported_once_they_have_been_computed():
    result = vs.analyze(wavy_table(0), vs.DerivativeMFPCA("direct", 2, n_grid=11))
    assert "bands.csv" not in result.files()
    bands = result.bootstrap()
    table = pd.read_csv(io.BytesIO(b"".join(result.files()["bands.csv"])))
    np.testing.assert_allclose(table.query("quantity == 'mean'").upper, bands.mean.upper.ravel())
    np.testing.assert_allclose(table.corrected.dropna(), bands.corrected_eigenvalues)
    assert json.loads(b"".join(result.files()["settings.json"]))["n_components"] == 2


def test_the_stent_the_comparison_and_the_validation_are_in_reach(sample):
    result = vs.analyze(sample[:50], vs.DerivativeMFPCA("direct", 2))
    gained = result.lesions.query("vessel_id == 'SIM-002'").qfr_drop.sum()
    assert result.stent("SIM-002").added_back == pytest.approx(
        result.vessels.distal_qfr[1] + gained
    )
    with pytest.raises(vs.InputError, match="its start and end"):
        result.stent("SIM-002", (10, 20))
    comparison = result.compare_methods(["direct", "dmkl"])
    assert comparison.summary.correlation.min() > 0.95
    assert len(comparison.scores) == 100
    assert result.cross_validate() is result.cross_validate()


def test_arrays_give_the_cohort_that_their_table_gives():
    rng = np.random.default_rng(0)
    position, (hip, knee) = np.sort(rng.random((6, 9))), rng.normal(size=(2, 6, 9))
    hip[2, 3] = knee[4, -2:] = np.nan
    for places in (position, position[0]):
        table = long_table(places, hip=hip, knee=knee).assign(label=np.repeat(list("aabbcc"), 9))
        ids = [f"c{index}" for index in range(6)]
        cohort = vs.Cohort.from_arrays({"hip": hip, "knee": knee}, places, ids=ids, labels="aabbcc")
        assert_same_cohort(cohort, vs.read_cohort(table))
        assert cohort.domain == vs.read_cohort(table).domain


def test_arrays_get_a_file_s_checks():
    x = np.linspace(0, 6, 30)
    percent = np.array([100 - 4 * x, 76 + 4 * x])
    cohort = vs.Cohort.from_arrays({"QFR": percent}, x, position_name="Distance (cm)")
    assert "divided QFR by 100" in messages(cohort)
    assert (
        vs.measure_vessels(cohort)[0][["length_mm", "distal_qfr"]].round(6).values.tolist()
        == [[60, 0.76]] * 2
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"features": np.ones((3, 4))}, "by name"),
        ({"features": {"a": np.ones((4, 3))}}, r"'a' is \(4, 3\), and the positions are \(4,\)"),
        ({"features": {"a": [[1, 2], [3]]}}, "not a rectangle"),
        ({"features": {"a": np.full((3, 4), np.inf)}}, "infinite"),
        ({"positions": [0, 1, np.nan, 3]}, "value without a position"),
        ({"ids": ["a", "b", "a"]}, "'a' are empty or repeated"),
        ({"labels": ["x"]}, "1 labels for 3 curves"),
    ],
)
def test_bad_arrays_get_a_message(change, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.Cohort.from_arrays(**{"features": {"a": np.eye(3, 4)}, "positions": range(4)} | change)


@pytest.mark.parametrize("scoring", [None, "balanced_accuracy", "neg_log_loss"])
def test_the_classifier_works_in_cross_val_score(sample, scoring):
    classifier, cohort = vs.PatternClassifier(vs.DerivativeMFPCA(align="lesion")), sample[:90]
    labels = cohort.labels if scoring else None
    folds = cross_val_score(classifier, cohort, labels, cv=3, scoring=scoring, error_score="raise")
    assert folds.mean() > (-0.7 if scoring == "neg_log_loss" else 0.75)


def test_a_zip_holds_members_past_the_plain_format_s_limit(monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 1000)  # in place of 2 GB
    pieces = [np.random.default_rng(0).bytes(900)] * 3
    with zipfile.ZipFile(io.BytesIO(to_zip({"large.csv": pieces}))) as archive:
        assert archive.read("large.csv") == b"".join(pieces)


def test_measures_are_the_same_in_parts_and_on_several_workers(monkeypatch):
    cohort = vs.read_cohort(STUDY)
    whole = vs.measure_vessels(cohort)
    monkeypatch.setattr(_measures, "_PART", 5)
    monkeypatch.setattr(_measures, "_FEWEST_TO_SHARE", 1)
    for expected, found in zip(whole, vs.measure_vessels(cohort, n_jobs=2), strict=True):
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("method", ["dmfpca", "joint"])
def test_files_are_the_same_on_any_number_of_cores_whatever_is_asked_for_first(method):
    def files(n_threads):
        cohort = vs.read_cohort(vessels(24))
        model = vs.DerivativeMFPCA(method, 3, align="lesion")
        with threadpool_limits(n_threads, "blas"):
            recommend(model, cohort)  # as the page does, before it fits
            result = vs.analyze(cohort, model, group_by="label")
            errors = held_out_errors(model, cohort, 2).tobytes()
            bands = np.array(result.model.own_derivatives(cohort)).tobytes()
            made = {name: b"".join(pieces) for name, pieces in result.files().items()}
        return made | {"held out": errors, "own bands": bands}

    one, several = files(1), files(2)
    assert [name for name in one if one[name] != several[name]] == []


def test_what_a_result_returns_is_short_in_a_notebook():
    result = vs.analyze(vessels(40), vs.DerivativeMFPCA(n_components=2))
    first = result.cohort.ids[0]
    parts = [result.view(first), result.stent(first), result.compare_methods(["dmfpca", "direct"])]
    parts += [result.cross_validate(), vs.bootstrap(result.model, result.cohort, n_resamples=10)]
    assert [text for text in map(repr, parts) if len(text) > 500 or "np." in text] == []


def test_the_workbook_holds_the_tables_with_text_as_text(tmp_path):
    names = ["007", "=1+1", "μ − é", "<r><t>x</t></r>", "1e5", "https://a.invalid"]
    table = vessels(6)
    result = vs.analyze(table.assign(vessel_id=np.array(names)[table.vessel_id.factorize()[0]]))
    result.to_excel(path := tmp_path / "summary.xlsx")
    book = openpyxl.load_workbook(path)
    assert book.sheetnames[:5] == ["vessels", "lesions", "stenoses", "scores", "eigenvalues"]
    assert [cell.value for cell in book["scores"]["A"][1:]] == names
    cells = [cell for sheet in book for row in sheet.rows for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    np.testing.assert_allclose(
        pd.read_excel(path, "scores", engine="openpyxl").score_1, result.scores.score_1
    )


def test_what_is_remembered_ends_with_the_cohort_and_is_not_copied():
    cohort = vs.read_cohort(vessels(8))
    result = vs.analyze(cohort, vs.DerivativeMFPCA(n_components=2, align="lesion"))
    held = [result.measure(), result.compare_methods(["direct"]).fits["direct"]]
    held += [*cohort.memory.known("smoothing").values(), *cohort.memory.known("alignment").values()]
    assert result.measure() is held[0]
    assert not pickle.loads(pickle.dumps(cohort)).memory.known("smoothing")
    references = [weakref.ref(one) for one in held]
    del cohort, result, held
    gc.collect()
    assert [reference() for reference in references] == [None] * 4
