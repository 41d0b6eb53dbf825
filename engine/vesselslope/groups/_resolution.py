"""Every curve's derivative per unit of position, through one fixed linear filter.

A smoother that is chosen from the data blurs a long, coarse or noisy curve more than another, and a
test would find that difference. Here curve i gives

    Y_i = F_i(y_i - r_i) + average over j of F_j(r_j)

F_i joins the curve's points with straight lines, and smooths that with a spline of one bandwidth
for all. r_i is the cohort's mean derivative, integrated along curve i. If the groups have the same
mean, y_i - r_i has none of its own, and so neither has the first term, wherever the points lie and
however noisy they are. The second term is the same for all.
"""

from functools import lru_cache

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import solveh_banded

from vesselslope.data._cohort import Observations
from vesselslope.data._types import BoolArray, FloatArray

# Of the equivalent kernel (Silverman 1984), at half its height.
_WIDTH_PER_BANDWIDTH = 3.31
_THIRD_DIFFERENCE = (-1, 3, -3, 1)
_CELLS_PER_WIDTH, _MOST_CELLS = 10, 2000


def filtered(
    points: Observations, places: FloatArray, own: FloatArray, width: float, order: int
) -> tuple[FloatArray, FloatArray]:
    """(N, G) each Y, NaN where its curve was not seen, and (G,) what F takes off the mean.

    Each curve is read at its own (N, G) `places`, where its own smooth has the derivatives `own`.
    """
    seen = is_seen(points, places)
    counts, grid = np.maximum(seen.sum(axis=0), 1), np.arange(places.shape[1])
    anywhere = seen.any(axis=0)
    mean = np.interp(grid, grid[anywhere], (np.sum(own * seen, axis=0) / counts)[anywhere])
    departures, shared = np.full((2, *places.shape), np.nan)
    for curve in np.flatnonzero(seen.any(axis=1)).tolist():
        one, at = points.of_curve(curve), seen[curve]
        reference = _integrated(mean, places[curve], one.position, order)
        values = np.array([one.value - reference, reference])
        found = fixed_filter(one.position, values, places[curve, at], width, order)
        departures[curve, at], shared[curve, at] = found
    filtered_mean = np.nansum(shared, axis=0) / counts
    return departures + filtered_mean, mean - filtered_mean


def is_seen(points: Observations, places: FloatArray) -> BoolArray:
    """(N, G) whether a place lies between its curve's first and last point."""
    first, last = points.extent(len(places)).T[..., None]
    slack = 1e-9 * (last - first)
    return np.asarray((last > first) & (places >= first - slack) & (places <= last + slack), bool)


def fixed_filter(
    position: FloatArray, values: FloatArray, at: FloatArray, width: float, order: int
) -> FloatArray:
    """(R, G) F of (R, M) values: the derivative of the f that minimises ∫ (y - f)² + b⁶ ∫ f‴².

    It is solved on even cells, each with the average of the joined-up curve y over it.
    """
    length = position[-1] - position[0]
    n_cells = int(np.clip(_CELLS_PER_WIDTH * length / width, len(_THIRD_DIFFERENCE), _MOST_CELLS))
    edges, step = np.linspace(position[0], position[-1], n_cells + 1, retstep=True)
    nodes = np.union1d(position, edges)
    joined = np.array([np.interp(nodes, position, one) for one in values])
    areas = (joined[:, 1:] + joined[:, :-1]) / 2 * np.diff(nodes)
    averages = np.add.reduceat(areas, nodes.searchsorted(edges[:-1]), axis=1) / step

    bandwidth = min(width / _WIDTH_PER_BANDWIDTH, length)
    system = (bandwidth / step) ** 6 * _penalty_bands(n_cells)
    system[0] += 1
    smooth = solveh_banded(system, averages.T, lower=True, check_finite=False).T
    # Each difference lies half a cell further on. Two more at each end reach the edge.
    derivatives = np.diff(smooth, order) / step**order
    derivatives = np.pad(derivatives, ((0, 0), (2, 2)), "reflect", reflect_type="odd")
    centres = position[0] + step * (np.arange(derivatives.shape[1]) - 2 + (order + 1) / 2)
    return np.array([np.interp(at, centres, one) for one in derivatives])


@lru_cache(maxsize=512)
def _penalty_bands(size: int) -> FloatArray:
    """(4, size) the lower bands of D'D, for third differences D."""
    bands = np.zeros((len(_THIRD_DIFFERENCE), size))
    for row, entry in enumerate(_THIRD_DIFFERENCE):
        for lag, other in enumerate(_THIRD_DIFFERENCE[row:]):
            bands[lag, row : row + size - 3] += entry * other
    return bands


def _integrated(
    derivative: FloatArray, places: FloatArray, position: FloatArray, order: int
) -> FloatArray:
    """At `position`, a curve with that derivative at `places`. Beyond them it stays as it ends."""
    nodes = np.union1d(places, position)
    values = np.interp(nodes, places, derivative)
    for _ in range(order):
        values = cumulative_trapezoid(values, nodes, initial=0)
    return np.asarray(np.interp(position, nodes, values), float)
