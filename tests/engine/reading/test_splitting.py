"""The quick way of splitting text, against the standard library's."""

import numpy as np
import pytest

from vesselslope.reading.cells import _split
from vesselslope.reading.cells._grid import Grid, Origin
from vesselslope.reading.cells._text import _rows

ORIGIN = Origin("a.csv", "a")
PLAIN = ["1.5", "a b", " é ", "", "", "\u00a0", '"LAD"', '""', '" 7 "', "\0"]
AWKWARD = ['"', '"a;b"', '"a""b"', 'a"b', ' "a"', '"a" ', '"a\nb"', "a\rb", '"a"b"c"', '"a\tb"']


def contents(grid):
    return grid.cells.to_pylist(), grid.starts.tolist(), grid.lines.tolist()


@pytest.mark.parametrize("separator", [";", "\t"])
@pytest.mark.parametrize("kinds", [PLAIN, PLAIN * 9 + AWKWARD])
def test_it_gives_the_same_cells_and_lines_or_stands_aside(separator, kinds, monkeypatch):
    monkeypatch.setattr(_split, "_BYTES_PER_BLOCK", 20)
    rng, n_split = np.random.default_rng(0), 0
    for _ in range(400):
        lines = [
            separator.join(kinds[one] for one in rng.integers(len(kinds), size=rng.integers(5)))
            + rng.choice(["\n", "\r\n"])
            for _ in range(rng.integers(1, 7))
        ]
        text = ("".join(lines) + rng.choice(["", "end", separator])).encode()
        if grid := _split.split_plainly(ORIGIN, text, separator):
            n_split += 1
            expected = Grid.of_rows(ORIGIN, _rows(text, separator, "a.csv"), typed=False)
            assert contents(grid) == contents(expected), text
    assert n_split == 400 if kinds is PLAIN else 100 < n_split < 400
