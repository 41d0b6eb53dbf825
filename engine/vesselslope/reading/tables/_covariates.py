"""Find the columns that say one thing about each curve, such as its artery or its owner's age."""

from collections.abc import Sequence

import numpy as np

from vesselslope.data._types import IntArray
from vesselslope.reading.cells._grid import factorise
from vesselslope.reading.cells._names import Heading, fold
from vesselslope.reading.cells._numbers import MISSING
from vesselslope.reading.tables._columns import assign, having
from vesselslope.reading.tables._tables import Table

NOT_GIVEN = MISSING - {"none"}
# A slip in a few curves should not cost the whole column.
_MOST_IN_CONFLICT = 0.1
_MOST_COVARIATES = 200


def find_covariates(table: Table, headings: list[Heading]) -> None:
    """Give them their role. A column that the user chose to ignore stays ignored."""
    spare = [i for i in having(headings, "ignore") if headings[i].name and headings[i].rank >= 0]
    if not spare:
        return
    owners = _owners(table, headings)
    found = [index for index in spare[:_MOST_COVARIATES] if _is_fixed(table, index, owners)]
    assign(headings, found, "covariate")


def _owners(table: Table, headings: Sequence[Heading]) -> IntArray:
    """(rows,) a number for each row's curve. A name that is typed once holds for the rows below."""
    owners = np.zeros(len(table.rows), np.intp)
    for column in having(headings, "id", "patient"):
        codes, texts = factorise(table.column(column))
        given = np.array([bool(text) for text in texts])[codes]
        above = np.maximum.accumulate(np.where(given, np.arange(len(codes)), 0))
        owners = owners * len(texts) + codes[above]
    return np.unique(owners, return_inverse=True)[1]


def _is_fixed(table: Table, column: int, owners: IntArray) -> bool:
    codes, texts = factorise(table.column(column))
    if len(texts) > 2 * (owners.max() + 1) + len(NOT_GIVEN):
        return False
    given = np.array([fold(text) not in NOT_GIVEN for text in texts])[codes]
    n_values = np.bincount(np.unique((owners * len(texts) + codes)[given]) // len(texts))
    return bool(given.any() and np.sum(n_values > 1) <= _MOST_IN_CONFLICT * np.sum(n_values > 0))
