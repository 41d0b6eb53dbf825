"""Small tables, and a way to write down a refusal with the cures that it names."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest

import vesselslope as vs
from support import named, vessels

T = vessels(3, every=8).iloc[:, :4]
TEXT = T.to_csv(index=False)
HEAD, BODY = TEXT.split("\n", 1)
QFR, DIAMETER = T.drop(columns="diameter_mm"), T.drop(columns="qfr")
FIRST = T.vessel_id == "SIM-001"
LATER = T.assign(diameter_mm=T.diameter_mm + 0.5, qfr=T.qfr - 0.1)
TWICE = pd.concat(
    [T.assign(vessel_id=T.vessel_id + "/a"), LATER.assign(vessel_id=T.vessel_id + "/b")]
)
IN_MM = {"position_unit": "mm", "diameter_unit": "mm"}

STUDY = pd.DataFrame({"id": np.repeat(["s1", "s2"], 6), "time": np.tile(range(6), 2)})
STUDY = STUDY.assign(y=np.arange(12) ** 2 + 0.5)
GRID = pd.DataFrame(1 - np.outer([1, 2, 3, 4], range(6)) / 100, [1, 2, 3, 4], np.arange(6) * 10)
GRID_LONG = GRID.rename_axis(index="id", columns="position").stack().reset_index(name="qfr")
LINE = pd.DataFrame({"position_mm": np.arange(40.0), "diameter_mm": 4 - np.arange(40) / 20})
MICRONS = pd.DataFrame({"position_mm": range(40), "diameter_um": range(4000, 2000, -50)})
# Out along x for 24 mm, across for 2 mm, and back.
HAIRPIN = pd.DataFrame({"x": np.r_[0:25, 24, 24:10:-1], "y": np.r_[[0] * 25, 1, [2] * 14], "z": 0})
HAIRPIN = HAIRPIN.assign(diameter_mm=LINE.diameter_mm)


@dataclass
class Read:
    source: object
    options: dict = field(default_factory=dict)

    def __call__(self):
        is_content = isinstance(self.source, str | bytes)
        return vs.read_cohort(named(self.source) if is_content else self.source, **self.options)


def read(source, **options):
    return Read(source, options)


def renamed(table=T, **names):
    return table.rename(columns=names)


def timed(form, **more):
    return STUDY.assign(time=[form.format(number + 1) for number in STUDY.time], **more)


def wide(feature, title=""):
    table = T.pivot(index="position_mm", columns="vessel_id", values=feature)
    return title + table.to_csv() if title else table


def refusal(advice, faulty, *cures, right=T):
    """`cures` are inputs, or options to add to those of the faulty reading."""
    faulty = faulty if isinstance(faulty, Read) else read(faulty)
    cured = [
        Read(faulty.source, faulty.options | cure)
        if isinstance(cure, dict)
        else cure
        if isinstance(cure, Read)
        else read(cure)
        for cure in cures
    ]
    return pytest.param(advice, faulty, cured, right, id=advice[:40])
