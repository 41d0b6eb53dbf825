"""How much the reader accepts. Each limit is checked before the work that it bounds."""

from dataclasses import dataclass, field

from vesselslope.terms._errors import InputError

LIMITS = {
    "bytes": 400_000_000,
    "unpacked bytes": 600_000_000,
    "files and sheets": 50_000,
    "rows": 10_000_000,
    "cells": 60_000_000,
    "empty cells": 10_000_000,  # within the rectangles that a workbook's sheets span
    "columns": 60_000,
    "vessels": 50_000,
    "features": 20,
}


def require_within(what: str, amount: int, source: str) -> None:
    if amount > LIMITS[what]:
        raise InputError(
            f"{source}: the input has more than the limit of {LIMITS[what]:,} {what}. "
            "Remove what is not needed, or split the study into parts."
        )


@dataclass
class Budget:
    """Running totals over all the files of one reading."""

    spent: dict[str, int] = field(default_factory=dict)

    def spend(self, what: str, amount: int, source: str) -> None:
        self.spent[what] = self.spent.get(what, 0) + amount
        require_within(what, self.spent[what], source)
