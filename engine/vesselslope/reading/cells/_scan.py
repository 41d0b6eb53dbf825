"""What is learnt of a sheet by streaming through it, before calamine builds it in memory.

Calamine allocates the whole rectangle around a sheet's cells, and aborts the process if that
fails. It also says nothing of hidden rows, errors, number formats or unsaved formulas.
"""

from dataclasses import dataclass, field

from vesselslope.reading._limits import LIMITS, Budget, require_within
from vesselslope.reading.cells._grid import Origin
from vesselslope.terms._errors import InputError

Cell = tuple[int, int]  # row and column, from 1


@dataclass(eq=False)
class SheetScan:
    """The facts about one sheet.

    Attributes
    ----------
    hidden_rows
        Runs of rows, each as its first and last.
    shown
        Text that the owner sees and calamine does not give, such as '#DIV/0!' or '007'.
    merged
        The last row of each merged cell, where calamine does not give it.
    unsaved, blank
        Formulas with no saved value, and those where that cannot be told from an empty one.
    """

    origin: Origin
    budget: Budget
    hidden_rows: list[tuple[int, int]] = field(default_factory=list)
    shown: dict[Cell, str] = field(default_factory=dict)
    merged: dict[Cell, int] = field(default_factory=dict)
    unsaved: list[Cell] = field(default_factory=list)
    blank: list[Cell] = field(default_factory=list)
    _lowest: Cell = (0, 0)
    _rightmost: Cell = (0, 0)
    _filled: int = 0

    def add_row(self, row: int, last_column: int, n_filled: int, repeats: int = 1) -> None:
        """Count a row's filled cells. `row` is the last of its repeats."""
        source = str(self.origin)
        require_within("columns", last_column, source)
        self.budget.spend("rows", repeats, source)
        self.budget.spend("cells", n_filled * repeats, source)
        self._filled += n_filled * repeats
        if row > self._lowest[0]:
            self._lowest = (row, last_column)
        if last_column > self._rightmost[1]:
            self._rightmost = (row, last_column)

    def require_compact(self) -> None:
        empty = max(self._lowest[0] * self._rightmost[1] - self._filled, 0)
        try:
            self.budget.spend("empty cells", empty, str(self.origin))
        except InputError:
            ends = " and ".join(dict.fromkeys(map(cell_name, (self._lowest, self._rightmost))))
            raise InputError(
                f"{self.origin}: its cells reach as far as {ends}, which spans more than the limit "
                f"of {LIMITS['empty cells']:,} empty cells. Delete any stray cells far from the "
                "table, or save the sheet as CSV."
            ) from None


def cell_name(cell: Cell) -> str:
    row, column = cell
    letters = ""
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"
