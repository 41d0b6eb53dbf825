"""A study's structure, from what repeats and what nests in a table.

The columns that make a position unique name the curve. One that holds several curves is the
patient. One that is fixed within each curve is a covariate, and one that only counts is nothing.
No repeats can tell a second recording of one person from another person with the same id, so there
the heading decides, or the user is asked.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from vesselslope.data._types import FloatArray, IntArray
from vesselslope.reading.cells._grid import factorise
from vesselslope.reading.cells._names import REPLICATE_COLUMNS, Heading, fold, names_a_run
from vesselslope.reading.cells._numbers import NOT_GIVEN
from vesselslope.reading.tables._columns import (
    assign,
    count_distinct,
    filled_sample,
    having,
    is_numeric,
    number_sample,
    numbers_in,
    row_keys,
)
from vesselslope.reading.tables._tables import Table
from vesselslope.terms._errors import quote
from vesselslope.terms._quantities import PRESSURE_RATIOS
from vesselslope.terms._recordings import usual_order

CURVE_ROLES = ("id", "patient", "recording")
_YES_OR_NO = {"0", "1", "yes", "no", "y", "n", "true", "false", "case", "control", "patient"}
_LIKE_AN_ID = re.compile(r"(?i:.+[ _.-](id|no|nr|number|code))|.+[a-z]I[dD]")
_ARTERY = re.compile(r"lad|lcx|cx|rca|lm|lmca|riva|rcx|ramus|pda|(d|om|diag)[12]?")
# Ids that start again under one of these are other people, as likely as not.
_OF_PEOPLE = re.compile(
    r"(?<![a-z])(arm|site|cent(re|er)|hospital|clinic|country|species|strain|sex|gender|cohort"
    r"|study|batch|group|grp)(s|id|no|name|code)?(?![a-z])"
)
_NO_CURVES = REPLICATE_COLUMNS | {"x", "y", "z", "unit", "units"}
# A slip in a few curves should not cost a whole column.
_MOST_IN_CONFLICT = 0.1
_MOST_VESSELS_OF_TWO = 6
_MOST_ROWS_JUDGED, _MOST_SPARE_COLUMNS = 100_000, 200
# Recordings cover the same stretch: their lengths add up to this many times their curve's.
_OVERLAP = 1.4


def curve_keys(table: Table, headings: Sequence[Heading]) -> IntArray:
    """(rows,) a number for each row's curve."""
    return row_keys(table, having(headings, *CURVE_ROLES), fill_down=True)


def is_fixed(table: Table, column: int, curves: IntArray, allow_slips: bool = False) -> bool:
    """Whether the column has one value in each curve where it has any."""
    codes, texts = factorise(table.column(column))
    if len(texts) > 2 * (curves.max() + 1) + len(NOT_GIVEN):
        return False
    given = np.array([fold(text) not in NOT_GIVEN for text in texts])[codes]
    n_values = np.bincount(pd.unique((curves * len(texts) + codes)[given]) // len(texts))
    most_slips = _MOST_IN_CONFLICT * np.sum(n_values > 0) if allow_slips else 0
    return bool(given.any() and np.sum(n_values > 1) <= most_slips)


def counts_rows(table: Table, column: int, curves: IntArray) -> bool:
    """Whether whole numbers go up by one a row, all through the table or afresh in each curve."""
    numbers = numbers_in(table, table.column(column, _MOST_ROWS_JUDGED))
    numbers, curves = numbers[np.isfinite(numbers)], curves[: len(numbers)][np.isfinite(numbers)]
    steps, is_new = np.diff(numbers), np.diff(curves) != 0
    if not is_new.any() or is_new.all() or (numbers % 1).any():
        return False
    afresh = np.all(steps[~is_new] == 1) and np.all(numbers[1:][is_new] == numbers[0])
    return bool(afresh or (np.all(steps > 0) and np.median(steps) == 1))


def spare_columns(headings: Sequence[Heading], *roles: str) -> list[int]:
    """Those with a heading and one of those roles, which the user has not decided on."""
    spare = [i for i in having(headings, *roles) if headings[i].name and not headings[i].is_chosen]
    return spare[:_MOST_SPARE_COLUMNS]


def find_owners(table: Table, headings: list[Heading]) -> None:
    """Settle which of the columns that are headed like an id is the patient. Changes `headings`."""
    if not having(headings, "id", "patient", "position"):
        like_ids = [
            i for i in spare_columns(headings, "") if _LIKE_AN_ID.fullmatch(headings[i].name)
        ]
        repeated = [i for i in like_ids if 1 < count_distinct(table, [i]) <= len(table.rows) / 2]
        assign(headings, repeated[:1], "id")
    ids = having(headings, "id")
    for column in spare_columns(headings, "id", "patient"):
        answers = set(map(fold, filled_sample(table, column)))
        is_flag = (
            len(answers) == 2 and answers <= _YES_OR_NO and not headings[column].key.endswith("id")
        )
        others = [other for other in ids if other != column]
        # Two real patients would share ids such as 'LAD', or have few vessels between them.
        n_ids = count_distinct(table, others) if is_flag else 0
        if n_ids > _MOST_VESSELS_OF_TWO and count_distinct(table, [*others, column]) == n_ids:
            assign(headings, [column], "covariate")
    ids = having(headings, "id")
    if len(ids) > 1 and not having(headings, "patient"):
        n_curves = count_distinct(table, ids)
        for column in spare_columns(headings, "id"):
            others = [other for other in ids if other != column]
            is_of_rows = count_distinct(table, others) == len(table.rows) and having(
                headings, "position"
            )
            is_of_vessels = re.search("vessel|artery|curve|pullback", headings[column].key)
            if 1 < count_distinct(table, [column]) < n_curves and not (is_of_rows or is_of_vessels):
                assign(headings, [column], "patient")
                return


def find_curves(table: Table, headings: list[Heading], layout: str) -> str:
    """Add the columns that it takes to make a position unique. Returns a question, if need be."""
    known = row_keys(table, having(headings, *CURVE_ROLES, "variable"), fill_down=True)
    spare = [
        column
        for column in spare_columns(headings, "", "ignore", "label")
        if headings[column].key not in _NO_CURVES
        and not _is_an_amount(table, headings[column], column)
        and not is_fixed(table, column, known)
    ]
    if not spare or (layout == "long" and not having(headings, "position")):
        return ""
    # A large table is judged by a sample of whole curves.
    rows = np.flatnonzero(known % (len(known) // _MOST_ROWS_JUDGED + 1) == 0)
    position = _positions(table, headings, rows) if layout == "long" else np.zeros(len(rows))
    rows, position = rows[np.isfinite(position)], position[np.isfinite(position)]
    curves, is_named = known[rows], False
    found: list[int] = []
    levels = {column: row_keys(table, [column], fill_down=True)[rows] for column in spare}
    # Of two columns that split alike, the one named or worded like a recording is taken.
    for column in sorted(
        spare,
        key=lambda column: (
            not _is_run(table, headings, column),
            headings[column].role == "label",
            -len(set(levels[column])),
        ),
    ):
        pieces = pd.factorize(curves * len(known) + levels[column])[0]
        if len(rows) and _splits(curves, pieces, position, layout):
            is_run = _is_run(table, headings, column)
            if is_run or (_repeats(pieces, position) < 0.75 * _repeats(curves, position)).any():
                curves, found, is_named = pieces, [*found, column], is_named or is_run
    if not found:
        return ""
    is_explained = _repeats(curves, position) < _MOST_IN_CONFLICT * _repeats(known[rows], position)
    for column in found if is_named or is_explained.any() else ():
        if not (role := _role_of_splitter(table, headings, column)):
            name, cure = (
                quote(headings[column].name),
                "patient" if having(headings, "patient") else "id",
            )
            return (
                f"the same positions come again under each {name}, as stacked runs. If those are "
                f"recordings of the same vessel or subject, give {name} the role 'recording' in "
                f"the reading options. If they are different ones, give the role '{cure}' to it "
                "and to the column that numbers them"
            )
        assign(headings, [column], role)
    return ""


def _is_an_amount(table: Table, heading: Heading, column: int) -> bool:
    """Such as a stent's length, which may tell two vessels apart and yet does not name them."""
    return heading.has_known_unit or bool(np.any(number_sample(table, column) % 1))


def _positions(table: Table, headings: Sequence[Heading], rows: IntArray) -> FloatArray:
    """Numbers as they are. Dates and the like go by their order as text."""
    column = having(headings, "position")[0]
    cells = table.column(column).take(rows)
    if is_numeric(table, column):
        return numbers_in(table, cells)
    codes, texts = factorise(cells)
    return np.where(np.array(texts) == "", np.nan, np.argsort(np.argsort(texts)))[codes]


def _splits(curves: IntArray, pieces: IntArray, position: FloatArray, layout: str) -> bool:
    """Whether the curves that fall into pieces fall into recordings of one stretch."""
    along = pd.DataFrame({"curve": curves, "piece": pieces, "position": position})
    each = along.groupby(["curve", "piece"])["position"].agg(["min", "max", "size"])
    whole = each.groupby("curve").agg({"min": "min", "max": "max", "size": "size"})
    is_split = whole["size"] > 1
    if layout != "long" or not is_split.any():
        return bool(is_split.any())
    covered = (each["max"] - each["min"]).groupby("curve").sum() / (whole["max"] - whole["min"])
    return bool(np.mean(covered[is_split] >= _OVERLAP) >= 0.7 and each["size"].median() >= 3)


def _repeats(curves: IntArray, position: FloatArray) -> IntArray:
    """How many rows repeat a position of their curve, and how many go back over its ground."""
    n_repeated = pd.DataFrame({"curve": curves, "position": position}).duplicated().sum()
    forwards, backwards = (pd.Series(sign * position) for sign in (1, -1))
    behind = [
        (one < one.groupby(curves).cummax()).groupby(curves).sum() for one in (forwards, backwards)
    ]
    counts = np.array([n_repeated, np.minimum(behind[0], behind[1]).sum()])
    return np.where(counts > 2, counts, 0)


def _is_run(table: Table, headings: Sequence[Heading], column: int) -> bool:
    return names_a_run(headings[column].key) or bool(usual_order(filled_sample(table, column)))


def _role_of_splitter(table: Table, headings: Sequence[Heading], column: int) -> str:
    """Of a column that splits curves; empty if it may be either recordings or other people."""
    heading = table.headings[column]
    if _is_run(table, headings, column):
        return "recording"
    has_owners = having(headings, "id", "patient")
    if heading.role == "label" or (has_owners and _OF_PEOPLE.search(fold(heading.name))):
        return ""
    # A patient without further ids is the subject, but has several arteries.
    is_coronary = having(headings, "diameter", *PRESSURE_RATIOS)
    lacks_id = not having(headings, "id") and (is_coronary or not having(headings, "patient"))
    names_arteries = all(_ARTERY.fullmatch(fold(text)) for text in filled_sample(table, column))
    return "id" if lacks_id or names_arteries or heading.role == "id" else "recording"


def likely_positions(table: Table, headings: Sequence[Heading]) -> list[int]:
    """Columns of numbers that mostly step one way, as positions do."""
    likely = []
    for column in spare_columns(headings, "", "ignore", "feature"):
        steps = np.diff(numbers_in(table, table.column(column, 2000)))
        if len(steps) and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.7:
            likely.append(column)
    return likely


def rows_are_unrelated(table: Table, headings: Sequence[Heading]) -> bool:
    """Whether a lone lumen's rows are in no order, and its sizes in order of position are not."""
    columns = having(headings, "position")[:1] + having(headings, "diameter", "radius", "area")
    if len(columns) < 2 or headings[columns[0]].is_chosen or curve_keys(table, headings).any():
        return False
    position, size = (numbers_in(table, table.column(column)) for column in columns[:2])
    position, size = (one[np.isfinite(position + size)] for one in (position, size))
    if len(size) < 8 or np.mean(np.diff(np.sign(np.diff(position))) != 0) < 0.4:
        return False
    # Half the mean squared step equals the variance if neighbours are unrelated.
    return bool(np.mean(np.diff(size[np.argsort(position)]) ** 2) / 2 > 0.6 * size.var() > 0)
