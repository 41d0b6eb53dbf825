import numpy as np
import pandas as pd
import pytest

import vesselslope as vs
from vesselslope.methods._registry import METHODS

pytestmark = pytest.mark.parametrize("method", METHODS)


def test_growth_spurt_comes_about_two_years_earlier_in_girls(real_data, method):
    cohort = vs.read_cohort(real_data / "growth.csv", "common")
    model = vs.DerivativeMFPCA(method).fit(cohort)
    age = 1 + 17 * model.grid_
    velocity = model.inverse_transform(model.scores_)[:, 0, age > 9] / 17
    peak_age, is_girl = age[age > 9][velocity.argmax(axis=1)], np.array(cohort.labels) == "girl"
    girls, boys = np.median(peak_age[is_girl]), np.median(peak_age[~is_girl])
    assert 10.5 < girls < 12.5
    assert 12.5 < boys < 14.5
    assert 1.5 < boys - girls < 2.7
    assert 6.5 < np.median(velocity.max(axis=1)) < 10  # cm a year


def test_carotid_radius_derivative_agrees_with_its_source(real_data, method):
    cohort = vs.read_cohort(real_data / "aneurisk50.csv", columns={"wss": "ignore"})
    model = vs.DerivativeMFPCA(method, 0.99, n_grid=512).fit(cohort)
    source = pd.read_csv(real_data / "aneurisk50_radius_derivative.csv")
    theirs = source.radius_der.to_numpy().reshape(50, 512)
    ours = model.inverse_transform(model.scores_)[:, 0] / np.ptp(source.position)
    assert np.sum((ours - theirs) ** 2) < 0.03 * np.sum(theirs**2)


@pytest.mark.parametrize("name", ["gait", "dti", "ccta_centrelines", "ivus_multimoda"])
@pytest.mark.parametrize("order", [0, 1, 2])
def test_other_real_files_give_consistent_scores(real_data, method, name, order):
    cohort = vs.read_cohort(
        real_data / f"{name}.csv", "common" if name in ("gait", "dti") else "own"
    )
    model = vs.DerivativeMFPCA(method, 3, order).fit(cohort)
    np.testing.assert_allclose(model.transform(cohort), model.scores_, atol=1e-6)
    np.testing.assert_allclose(model.scores_.var(axis=0, ddof=1), model.eigenvalues_)
