import numpy as np
import pytest

import vesselslope as vs
from support import wavy_table


@pytest.fixture(scope="module")
def cohort():
    return vs.read_cohort(wavy_table(0))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"method": "pca"}, "method must be one of 'dmfpca'"),
        ({"n_components": 0}, "at least 1"),
        ({"n_components": 2.5}, "between 0 and 1"),
        ({"n_components": True}, "whole number"),
        ({"order": 3}, "order must be a whole number from 0 to 2"),
        ({"weights": "equal"}, "'balanced', 'none'"),
        ({"weights": {"a": 1}}, "nothing for 'b'"),
        ({"weights": {"a": 1, "b": 0}}, "must be a positive number"),
        ({"weights": {"a": 1, "b": 1, "c": 1}}, "names 'c'"),
        ({"smoothing": float("nan")}, "'auto' or a number"),
        ({"smoothing": {"c": 1}}, "names 'c'"),
        ({"n_basis": 3}, "n_basis"),
        ({"n_expansion": 2}, "n_expansion must be a whole number from 5"),
    ],
)
def test_bad_settings_get_a_message(cohort, setting, message):
    with pytest.raises(vs.InputError, match=message):
        vs.DerivativeMFPCA(**setting).fit(cohort)


def test_a_table_is_not_a_cohort():
    with pytest.raises(vs.InputError, match="read_cohort"):
        vs.DerivativeMFPCA().fit(wavy_table(0))


def test_scores_of_the_wrong_shape_get_a_message(cohort):
    with pytest.raises(vs.InputError, match="2 columns"):
        vs.DerivativeMFPCA(n_components=2).fit(cohort).inverse_transform(np.zeros((4, 3)))


def test_balanced_weights_equalise_the_features_variance(cohort):
    model = vs.DerivativeMFPCA("direct", 0.999999).fit(cohort)
    np.testing.assert_allclose(model.eigenvalues_ @ model.feature_shares_, 1, atol=1e-4)


def test_the_grid_changes_no_estimate(cohort):
    coarse, fine = (vs.DerivativeMFPCA(n_grid=n).fit(cohort) for n in (11, 1001))
    np.testing.assert_array_equal(coarse.scores_, fine.scores_)
    np.testing.assert_allclose(coarse.eigenfunctions_, fine.eigenfunctions_[..., ::100], atol=1e-9)


def test_own_domain_stretches_each_curve_and_common_does_not():
    table = wavy_table(1)
    stretched = table.assign(position=table.position * (1 + table.id.str[1:].astype(int) / 10))

    def scores(frame, domain):
        return vs.DerivativeMFPCA(n_components=2).fit_transform(vs.read_cohort(frame, domain))

    np.testing.assert_allclose(scores(stretched, "own"), scores(table, "own"), atol=1e-6)
    assert np.abs(scores(stretched, "common") - scores(table, "common")).max() > 0.5


def test_a_width_in_metres_is_not_one_in_milliseconds():
    cohort = vs.read_cohort(wavy_table(0).rename(columns={"position": "time_ms"}))
    assert vs.DerivativeMFPCA("direct", 2, smoothing="0.2 ms").fit(cohort).converged_
    with pytest.raises(vs.InputError, match="such as '3 ms'"):
        vs.DerivativeMFPCA(smoothing="0.2 m").fit(cohort)
