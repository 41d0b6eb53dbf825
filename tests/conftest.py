import os
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

import vesselslope as vs
from support import SAMPLE, skip_or_fail


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The matrices are small, and parallel test workers would fight over the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def sample():
    return vs.read_cohort(SAMPLE)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("VESSELSLOPE_REAL_DATA", "")
    if not folder or not Path(folder).is_dir():
        skip_or_fail("VESSELSLOPE_REAL_DATA does not name the folder of real data")
    return Path(folder)
