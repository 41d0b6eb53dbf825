"""The methods compared on fewer points of the user's own curves."""

import numpy as np
import pytest

import vesselslope as vs
from support import vessels, wavy_table
from vesselslope.evaluation._comparison import recommend
from vesselslope.simulation._study import draw_trial


@pytest.mark.parametrize("count", [4, 10, 23, 500])
def test_thinning_keeps_evenly_spread_points_and_both_ends(count):
    cohort = vs.read_cohort(wavy_table(0, n_points=40))
    for name, points in cohort.thinned(count).observations.items():
        for curve in range(len(cohort)):
            whole = cohort.observations[name].of_curve(curve).position
            ranks = np.searchsorted(whole, points.of_curve(curve).position)
            expected = np.linspace(0, len(whole) - 1, min(count, len(whole)))
            np.testing.assert_allclose(ranks, expected, atol=0.5)


def test_errors_are_against_the_own_slopes_from_all_points():
    cohort = vs.read_cohort(vessels(30, every=1))
    result = vs.analyze(cohort, vs.DerivativeMFPCA(n_components=3))
    comparison = result.compare_methods(["direct", "joint"], points=20)
    thin, length = cohort.thinned(20), cohort.extent[:, 1, None, None]
    truth = result.model.own_derivatives(cohort).estimate / length
    refit = vs.DerivativeMFPCA("direct", 3).fit(thin).refit(thin) / length
    expected = 100 * np.sum((refit - truth) ** 2, axis=(0, 2)) / np.sum(truth**2, axis=(0, 2))
    errors = comparison.errors.set_index("method")["error_percent"]
    np.testing.assert_allclose(errors["direct"], expected)
    assert list(errors.index.unique()) == ["direct", "joint", "own", "all points"]
    assert set(comparison.scores["points_kept"]) == {20}
    assert comparison.summary["correlation"].iloc[0] > 0.9
    with pytest.raises(vs.InputError, match="points must be a whole number from 4"):
        result.compare_methods(points=2)


def test_too_few_points_to_line_up_are_compared_unaligned():
    result = vs.analyze(vessels(20, every=1), vs.DerivativeMFPCA(align="lesion"))
    for points, align in ((20, "lesion"), (10, "none")):
        comparison = result.compare_methods(["direct"], points)
        assert comparison.reference.model.align == align
        assert comparison.fits["direct"].model.align == align


def test_the_advice_follows_the_errors(sample):
    noisy = vs.analyze(draw_trial("noisy", 0, 0).cohort, vs.DerivativeMFPCA(n_components=3))
    for result, method in ((noisy, "joint"), (vs.analyze(sample), "dmfpca")):
        comparison = result.compare_methods(points=10)
        means = comparison.errors.groupby("method")["error_percent"].mean()
        assert means[method] < 1.05 * means[list(comparison.fits)].min()
        assert comparison.advice.method == method
        # Someone who uploads the thinned curves is told the same.
        assert recommend(result.model, comparison.cohort).method == method
