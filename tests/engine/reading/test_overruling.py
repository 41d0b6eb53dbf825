"""Leaving a vessel out, cropping it, and the notices that point to one."""

import numpy as np
import pandas as pd
import pytest

import vesselslope as vs
from support import messages, vessels
from vesselslope.evaluation._dominance import dominant_curves

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def table():
    return vessels(30)


def test_the_options_equal_editing_the_file(table):
    result = vs.analyze(table, exclude=["SIM-007"], crop={"SIM-002": (5, 45)})
    is_cut = (table.vessel_id == "SIM-002") & ~table.position_mm.between(5, 45)
    edited = vs.analyze(table[(table.vessel_id != "SIM-007") & ~is_cut])
    pd.testing.assert_frame_equal(result.scores, edited.scores)
    pd.testing.assert_frame_equal(result.vessels, edited.vessels)
    assert {"SIM-002", "SIM-007"} <= set(result.notices.query("kind == 'excluded'").vessel_id)
    assert result.settings["reading"]["crop"] == {"SIM-002": (5, 45)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exclude": "V9"}, "no 'V9' to exclude"),
        ({"crop": {"V9": (1, 2)}}, "no 'V9' to crop"),
        ({"crop": {"SIM-001": (500, 600)}}, "leaves too few points"),
        ({"crop": {"SIM-001": (9, 2)}}, "a later end"),
        ({"crop": {"SIM-001": 9}}, "a later end"),
    ],
)
def test_slips_in_them_are_refused(table, options, message):
    with pytest.raises(vs.InputError, match=message):
        vs.read_cohort(table, **options)


@pytest.mark.parametrize(
    ("column", "slip", "finding"),
    [
        ("position_mm", lambda values: values / 10, "positions in cm"),
        ("diameter_mm", lambda values: np.pi * values**2 / 4, "areas, radii"),
        ("qfr", lambda values: values.mask(np.arange(len(values)) == 20, 0.09), "of component"),
    ],
)
def test_a_vessel_on_another_scale_or_with_a_slip_is_named(table, column, slip, finding):
    assert not vs.analyze(table).notices.kind.eq("implausible").any()
    own, spoilt = table.vessel_id == "SIM-004", table.copy()
    spoilt.loc[own, column] = slip(table.loc[own, column])
    notices = vs.analyze(spoilt).notices
    assert finding in " ".join(notices.query("vessel_id == 'SIM-004'").message)


@pytest.mark.parametrize("n_curves", [8, 16])
def test_gaussian_scores_seldom_have_a_dominant_curve(table, n_curves):
    cohort, rng = vs.read_cohort(table)[:n_curves], np.random.default_rng(0)
    drawn = rng.standard_normal((1000, n_curves, 5))
    alarms = [bool(dominant_curves(cohort, one - one.mean(axis=0))) for one in drawn]
    assert 0.002 <= np.mean(alarms) <= 0.02


def test_raw_pressures_are_refused_as_such():
    seconds = np.arange(0, 10, 0.02)
    beat = 15 * np.sin(7 * seconds)
    raw = pd.DataFrame({"Time (s)": seconds, "Pa (mmHg)": 90 + beat, "Pd (mmHg)": 70 + beat})
    with pytest.raises(vs.InputError, match=r"raw pressures.*Export the ratio"):
        vs.read_cohort(raw)
    roles = dict.fromkeys(raw.columns[1:], "feature")
    assert len(vs.read_cohort(raw, columns=roles).features) == 2


def test_end_points_listed_after_the_paths_are_no_vessels():
    along = np.linspace(0, 60, 61)[:, None]
    paths = [along * heading for heading in np.eye(3)]
    points = np.vstack([*paths, *(path[[-1, 0]] for path in paths)])
    table = pd.DataFrame(points, columns=[*"XYZ"]).assign(MaximumInscribedSphereRadius=1.5)
    cohort = vs.read_cohort(table, position_unit="mm", diameter_unit="mm")
    assert cohort.extent.tolist() == [[0, 60]] * 3
    assert "last 6 points" in messages(cohort, "excluded")
    assert "no position" not in messages(cohort)
