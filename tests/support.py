"""Data and assertions that several test files share."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vesselslope.simulation._coronary import simulate_coronary_cohort

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "sample_data" / "simulated_cohort.csv"


def skip_or_fail(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def named(content, name="study.csv"):
    """An open file, as an upload is."""
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = name
    return file


def vessels(n=8, seed=1, every=4):
    """A small simulated coronary table."""
    table, _ = simulate_coronary_cohort(n, max(n - 2, 1), seed)
    return table.groupby("vessel_id").nth(slice(None, None, every)).reset_index(drop=True)


def long_table(position, keep=None, **features):
    """A long table from (N, M) arrays of values."""
    n_curves, n_points = next(iter(features.values())).shape
    table = pd.DataFrame(
        {
            "id": np.repeat([f"c{index}" for index in range(n_curves)], n_points),
            "position": np.broadcast_to(position, (n_curves, n_points)).ravel(),
        }
        | {name: values.ravel() for name, values in features.items()}
    )
    return table if keep is None else table[keep.ravel()]


def wavy_table(seed, n_curves=30, n_points=25, noise=0.05):
    """Two related features at irregular positions, each with gaps of its own."""
    rng = np.random.default_rng(seed)
    t = np.sort(rng.random((n_curves, n_points)), axis=1)
    z = rng.normal(size=(5, n_curves, 1))
    a = z[0] + t + z[1] * np.sin(3 * t) + 0.4 * z[2] * np.cos(7 * t) + 0.1 * z[3] * np.sin(11 * t)
    b = 20 * (z[1] * t**2 + 0.5 * z[4] * np.cos(4 * t) + 0.2 * z[2] * np.sin(9 * t))
    a, b = (x + rng.normal(0, noise * scale, t.shape) for x, scale in ((a, 1), (b, 20)))
    a[rng.random(t.shape) < 0.1] = b[rng.random(t.shape) < 0.1] = np.nan
    return long_table(t, a=a, b=b)


def messages(cohort, kind=None):
    return "\n".join(str(notice) for notice in cohort.notices if kind in (None, notice.kind))


def assert_same_profiles(actual, expected, rtol=1e-9):
    assert sorted(actual.ids) == sorted(expected.ids)
    assert sorted(actual.features) == sorted(expected.features)
    assert actual.position_name == expected.position_name
    actual = actual[[actual.ids.index(name) for name in expected.ids]]
    for feature, points in expected.observations.items():
        found = actual.observations[feature]
        np.testing.assert_array_equal(found.curve, points.curve)
        np.testing.assert_allclose(found.position, points.position, rtol=rtol, atol=1e-9)
        np.testing.assert_allclose(found.value, points.value, rtol=rtol)


def assert_same_cohort(actual, expected):
    assert_same_profiles(actual, expected)
    assert dict(zip(actual.ids, actual.labels, strict=True)) == dict(
        zip(expected.ids, expected.labels, strict=True)
    )
