import numpy as np

from vesselslope.data._runs import run_about, run_edges

FLAGS = np.array([1, 1, 0, 1, 0, 1, 1], bool)


def test_runs_reach_both_ends():
    assert run_edges(FLAGS).tolist() == [[0, 2], [3, 4], [5, 7]]
    assert run_edges(FLAGS & False).shape == (0, 2)


def test_the_run_about_a_point_ignores_the_point_s_own_flag():
    found = [run_about(point, FLAGS) for point in range(7)]
    assert found == [(0, 1), (0, 1), (0, 3), (3, 3), (3, 6), (5, 6), (5, 6)]
