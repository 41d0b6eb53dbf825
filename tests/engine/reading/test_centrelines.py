"""Centrelines in space, lone vessels, aortic ends, and positions out of order."""

import numpy as np
import pandas as pd
import pytest
from forms import csv

import vesselslope as vs
from support import messages

IN_MM = {"position_unit": "mm", "diameter_unit": "mm"}
ALONG = np.arange(0, 80.1, 0.25)


def lumen(along):
    return 3.6 - along / 80 - 1.5 * np.exp(-(((along - 30) / 3) ** 2))


def helix(along=ALONG, turn=1, diameter=lumen):
    """A path from the origin whose arc length is `along`: 0.8² + 0.6² = 1."""
    angle = 0.8 * along / 20
    place = {"x": 20 * np.sin(angle), "y": turn * 20 * (1 - np.cos(angle)), "z": 0.6 * along}
    return pd.DataFrame(place | {"radius": diameter(along) / 2})


def from_aorta(along):
    return np.where(along < 10, 38.0, lumen(along) - 0.8)


def assert_profiles(cohort, *lengths, diameter=lumen):
    assert (cohort.position_name, cohort.features) == ("position_mm", ["diameter_mm"])
    assert len(cohort) == len(lengths)
    for index, length in enumerate(lengths):
        points, along = cohort.observations["diameter_mm"].of_curve(index), ALONG[length >= ALONG]
        np.testing.assert_allclose(points.position, along, atol=0.005)
        np.testing.assert_allclose(points.value, diameter(along))


@pytest.mark.parametrize(
    "headings",
    [
        "X Y Z MaximumInscribedSphereRadius",
        "R A S Radius",
        "l p s radius",
        "RAS_R RAS_A RAS_S Radius",
        "Points:0 Points:1 Points:2 MaximumInscribedSphereRadius",
        "x y z r",
    ],
)
def test_position_is_the_length_along_the_path(headings):
    table = helix().set_axis(headings.split(), axis=1).assign(Curvature=ALONG)
    assert_profiles(vs.read_cohort(csv(table, "a.dat", sep=" "), **IN_MM), 80)


def test_units_in_the_headings_serve_the_length():
    table = (helix() / 10).add_suffix(" (cm)")
    assert_profiles(vs.read_cohort(table), 80)


TREE = [helix(), helix(ALONG[:201], turn=-1), helix(ALONG[:121])]


@pytest.mark.parametrize("way", [1, -1])
def test_stacked_paths_are_vessels_that_start_at_their_shared_end(way):
    table = pd.concat([path[::way] for path in TREE]).assign(label="rca")
    cohort = vs.read_cohort(csv(table, "tree.csv"), **IN_MM)
    assert_profiles(cohort, 80, 50, 30)
    assert (cohort.ids, cohort.labels) == (["tree 1", "tree 2", "tree 3"], ["rca"] * 3)
    assert ("ended where other paths do" in messages(cohort, "converted")) == (way < 0)


def test_slicer_s_table_whose_distance_runs_on_through_the_jumps():
    points = pd.concat(TREE)
    steps = np.linalg.norm(np.diff(points[["x", "y", "z"]], axis=0), axis=1)
    sizes = {"Diameter (CE)": 2.1 * points.radius, "Diameter (MIS)": 2 * points.radius}
    table = pd.DataFrame({"Distance": np.append(0, steps.cumsum())} | sizes)
    table = table.assign(RAS_R=points.x, RAS_A=points.y, RAS_S=points.z)
    assert_profiles(vs.read_cohort(table, **IN_MM), 80, 50, 30)


def test_paths_with_ids_a_gap_and_a_repeated_point_stay_whole():
    gappy = helix(np.r_[ALONG[:101], ALONG[100], ALONG[130:]])
    cohort = vs.read_cohort(pd.concat([gappy.assign(id="a"), TREE[1].assign(id="b")]), **IN_MM)
    assert cohort.ids == ["a", "b"]
    np.testing.assert_allclose(cohort.extent, [[0, 80], [0, 50]], atol=0.05)


@pytest.mark.parametrize("way", [1, -1])
def test_an_aortic_end_is_put_first_and_left_out(way):
    path = helix(diameter=from_aorta)[::way]
    for table in (path, pd.DataFrame({"position": ALONG, "radius": path.radius})):
        with pytest.warns(UserWarning, match="lies in the aorta"):
            cohort = vs.read_cohort(table, **IN_MM)
        points, artery = cohort.observations["diameter_mm"], ALONG[ALONG >= 10]
        np.testing.assert_allclose(points.position, artery, atol=0.005)
        np.testing.assert_allclose(points.value, from_aorta(artery))
        assert ("ended in the aorta" in messages(cohort, "converted")) == (way < 0)


@pytest.mark.parametrize("rows", [[-1], [150, 151]])
def test_slips_as_wide_as_the_aorta_are_still_left_out(rows):
    table = helix()
    table.iloc[rows, 3] = 17.5
    with pytest.warns(UserWarning, match=f"left out {len(rows)} point"):
        assert vs.read_cohort(table, **IN_MM).observations["diameter_mm"].value[0] == lumen(0)


def test_a_taper_alone_turns_nothing_and_nor_does_growth():
    cohort = vs.read_cohort(helix()[::-1], **IN_MM)
    assert cohort.observations["diameter_mm"].value[0] == lumen(80)
    assert "widens" in messages(cohort, "implausible")
    tumour = pd.DataFrame({"week": range(12), "diameter_mm": 2 * 1.25 ** np.arange(12)})
    assert vs.read_cohort(tumour).observations["diameter_mm"].value[0] == 2


def test_real_paths_through_a_right_coronary_artery(real_data):
    with pytest.warns(UserWarning, match="start of 4 vessels"):
        cohort = vs.read_cohort(real_data / "raw" / "rca_centrelines.dat", **IN_MM)
    points = cohort.observations["diameter_mm"]
    assert (points.counts(4) + 94).tolist() == [502, 677, 704, 761]  # 94 points are aortic
    np.testing.assert_allclose(cohort.extent[:, 1], [140.5, 180.1, 188.5, 202.0], atol=0.05)
    for index in range(4):
        assert 5 > points.of_curve(index).value[0] > 2.1 > points.of_curve(index).value[-1]


@pytest.mark.parametrize(
    ("heading", "size"), [("radius", lumen(ALONG) / 2), ("Area", np.pi * lumen(ALONG) ** 2 / 4)]
)
def test_a_lone_vessel_s_radius_or_area_is_its_lumen(heading, size):
    table = pd.DataFrame({"distance_mm": ALONG, heading: size})
    assert vs.read_cohort(table).features == ["diameter"]
    for extras in ({}, {"id": "a"}, {"curvature": ALONG}):
        assert_profiles(vs.read_cohort(table.assign(**extras), diameter_unit="mm"), 80)
    # One more curve of another study keeps the features that its model was fitted on.
    assert vs.read_cohort(table.assign(id="a", wss=ALONG)).features == [heading, "wss"]


@pytest.mark.parametrize(
    ("rows", "finding"),
    [
        (np.r_[0:321:2, 319:0:-2], "double back, and were sorted"),
        (np.r_[0:100, 110:99:-1, 111:321], "double back, and were sorted"),
        (np.random.default_rng(0).permutation(321), "not in order of position, and were sorted"),
    ],
)
def test_positions_are_never_sorted_silently(rows, finding):
    cohort = vs.read_cohort(
        pd.DataFrame({"position_mm": ALONG, "diameter_mm": lumen(ALONG)}).iloc[rows]
    )
    assert_profiles(cohort, 80)
    assert finding in messages(cohort)
