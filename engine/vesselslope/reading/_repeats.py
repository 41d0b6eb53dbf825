"""Sort one feature's points, merge repeated ones, and catch two recordings under one id."""

import numpy as np

from vesselslope._cohort import Observations
from vesselslope._errors import counted, quote
from vesselslope._types import FloatArray, IntArray, indices
from vesselslope.reading._roster import Roster

# With more of its positions repeated than this, a curve is two recordings and not a few slips.
_MOST_REPEATED = 0.25
_SHORTEST_RUN = 5
_CURE = (
    "Give each recording its own id, or choose one sheet, or the rows of one recording, in the "
    "reading options"
)


def sort_and_merge(
    feature: str, curve: IntArray, position: FloatArray, value: FloatArray, roster: Roster
) -> Observations:
    """Takes the points in the order of the files."""
    step = np.diff(curve)
    if np.all((step > 0) | ((step == 0) & (np.diff(position) > 0))):
        return Observations(curve, position, value)
    n_curves = len(roster.ids)
    order = np.lexsort((value, position, curve))
    points = Observations(curve[order], position[order], value[order])
    same_place = np.r_[False, (np.diff(points.curve) == 0) & (np.diff(points.position) == 0)]
    is_copy = same_place & np.r_[False, np.diff(points.value) == 0]
    copies = np.bincount(points.curve[is_copy], minlength=n_curves)
    clashes = np.bincount(points.curve[same_place & ~is_copy], minlength=n_curves)
    places = np.bincount(points.curve[~same_place], minlength=n_curves)

    for index in indices((clashes >= 3) & (clashes > _MOST_REPEATED * places)):
        finding = f"{quote(feature)} repeats {clashes[index]:,} positions with other values"
        roster.exclude(index, f"{finding}, which suggests two stacked runs. {_CURE}")
    originals = np.sort(order[~is_copy])
    in_file_order = originals[np.argsort(curve[originals], kind="stable")]
    _check_restarts(
        feature, curve[in_file_order], position[in_file_order], value[in_file_order], roster
    )
    for index in indices(copies + clashes > 0):
        if index not in roster.excluded:
            done = [f"merged {counted(copies[index], 'exact duplicate')}"] * bool(copies[index])
            done += [f"averaged {counted(clashes[index], 'repeated position')}"] * bool(
                clashes[index]
            )
            roster.note("converted", index, f"{' and '.join(done)} of {quote(feature)}")

    points, starts = points.where(~is_copy), np.flatnonzero(~same_place[~is_copy])
    means = np.add.reduceat(points.value, starts) / np.diff(starts, append=len(points.value))
    return Observations(points.curve[starts], points.position[starts], means)


def _check_restarts(
    feature: str, curve: IntArray, position: FloatArray, value: FloatArray, roster: Roster
) -> None:
    """Positions that run one way, jump back and run again; shuffled rows jump far more often."""
    step = np.sign(np.diff(position)) * (np.diff(curve) == 0)
    rising = np.bincount(curve[1:][step > 0], minlength=len(roster.ids))
    falling = np.bincount(curve[1:][step < 0], minlength=len(roster.ids))
    restarts = np.minimum(rising, falling)
    for index in indices((restarts > 0) & (_SHORTEST_RUN * restarts <= rising + falling)):
        start, stop = np.searchsorted(curve, [index, index + 1])
        forwards = position[start:stop] * (1 if rising[index] > falling[index] else -1)
        runs = np.split(
            np.c_[forwards, value[start:stop]], np.flatnonzero(np.diff(forwards) < 0) + 1
        )
        second, first = sorted(runs, key=len)[-2:]
        inside = second[(second[:, 0] >= first[0, 0]) & (second[:, 0] <= first[-1, 0])]
        # Positions sorted as text (1, 10, 11, 2, 20) also restart, but their runs barely mingle.
        mingled = len(np.unique(np.searchsorted(first[:, 0], inside[:, 0])))
        if index in roster.excluded or mingled < _SHORTEST_RUN - 1:
            continue
        between = np.abs(inside[:, 1] - np.interp(inside[:, 0], *first.T)).mean()
        within = np.abs(first[1:-1:2, 1] - np.interp(first[1:-1:2, 0], *first[::2].T)).mean()
        finding = f"the positions of {quote(feature)} start again part way"
        if between > 2 * within:
            roster.exclude(index, f"{finding}, with other values: two stacked runs. {_CURE}")
        else:
            finding += ", which suggests two stacked runs. They agree, and were read as one"
            roster.note("implausible", index, finding)
