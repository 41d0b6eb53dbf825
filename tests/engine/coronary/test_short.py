import numpy as np
import pytest

from vesselslope.coronary import _short
from vesselslope.coronary._denoise import Bending


@pytest.mark.parametrize("n", [1, 2, 7, 40])
def test_the_short_cuts_agree_with_numpy(n):
    values = np.random.default_rng(n).normal(size=n)
    for share in (0.5, 0.75):
        assert _short.quantile(values, share) == pytest.approx(np.quantile(values, share))
    np.testing.assert_array_equal(_short.evenly(0.3, 7, n + 1), np.linspace(0.3, 7, n + 1))
    edges = np.flatnonzero(np.diff(values > 0, prepend=False, append=False))
    np.testing.assert_array_equal(_short.run_edges(values > 0).ravel(), edges)


def test_bending_solves_the_literal_normal_equations():
    rng = np.random.default_rng(0)
    gaps, weights, trust, value = (rng.uniform(0.2, 2, n) for n in (11, 10, 12, 12))
    bends = np.diff(np.diff(np.eye(12), axis=0) / gaps[:, None], axis=0)
    expected = np.linalg.solve(np.diag(trust) + bends.T * weights @ bends, trust * value)
    bending = Bending(gaps)
    bending.weights[:] = weights
    np.testing.assert_allclose(bending.fit(value, trust), expected)
