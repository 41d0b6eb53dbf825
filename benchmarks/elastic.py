"""Elastic alignment beside fdasrsf, on the same curves, on one thread.

    python benchmarks/elastic.py WORK_FOLDER [GROWTH_CSV]

fdasrsf is given our smooths on 101 points, and its time leaves out their making. Ours is for the
whole fit. Both sets of warps are judged by the variance in slope that is left after them.
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import vesselslope as vs
from peers import ONE_THREAD, environment

GRID = np.linspace(0, 1, 101)
WORKER = """
import sys, time, numpy as np, fdasrsf
curves, times = np.load(sys.argv[1]), []
for _ in range(2):
    started = time.process_time()
    aligner = fdasrsf.fdawarp(curves.T.copy(), np.linspace(0, 1, curves.shape[1]))
    aligner.srsf_align(parallel=False, verbose=False)
    times.append(time.process_time() - started)
np.savez(sys.argv[2], warps=aligner.gam.T, seconds=min(times))
"""


def two_peaks():
    """Simulated curves, and each one's position at which the template's features truly lie."""
    rng = np.random.default_rng(0)
    rate, sway = rng.uniform(-1.5, 1.5, (100, 1)), rng.uniform(-0.03, 0.03, (100, 1))
    read_at = np.expm1(rate * GRID) / np.expm1(rate) + sway * np.sin(2 * np.pi * GRID)
    values = sum(
        rng.uniform(0.7, 1.3, (100, 1)) * np.cosh((read_at - centre) / 0.06) ** -2
        for centre in (0.33, 0.68)
    )
    table = pd.DataFrame({"id": np.repeat(np.arange(100), 101), "position": np.tile(GRID, 100)})
    table["y"] = values.ravel() + rng.normal(0, 0.02, values.size)
    return vs.read_cohort(table), np.array([np.interp(GRID, one, GRID) for one in read_at])


def compare(name, cohort, truth, folder):
    smooths, slopes = (
        vs.DerivativeMFPCA(order=order, n_grid=101).fit(cohort).own_derivatives(cohort).estimate
        for order in (0, 1)
    )
    np.save(folder / "curves.npy", smooths[:, 0])
    command = [environment(folder, "fdasrsf"), "-c", WORKER, "curves.npy", "warps.npz"]
    subprocess.run(
        command, cwd=folder, env=os.environ | ONE_THREAD, check=True, capture_output=True
    )
    theirs = np.load(folder / "warps.npz")
    started = time.process_time()
    model = vs.DerivativeMFPCA(align="elastic", n_grid=101).fit(replace(cohort))
    ours = time.process_time() - started
    for program, warps, seconds in (
        ("unaligned", np.tile(GRID, (len(cohort), 1)), np.nan),
        ("fdasrsf", theirs["warps"], float(theirs["seconds"])),
        ("vesselslope", model.warps(cohort), ours),
    ):
        aligned = np.array(
            [np.interp(w, GRID, s) for w, s in zip(warps, slopes[:, 0], strict=True)]
        )
        row = {"curves": name, "program": program, "seconds": seconds}
        row["variance left (%)"] = 100 * aligned.var(axis=0).sum() / slopes[:, 0].var(axis=0).sum()
        if truth is None:
            row["spurt (cm a year)"] = aligned.mean(axis=0)[1 + 17 * GRID > 9].max() / 17
        else:
            row["warp error (RMS)"] = np.sqrt(np.mean((warps - truth) ** 2))
        yield row


def main(folder, growth=None):
    folder = Path(folder).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    rows = list(compare("two peaks, simulated", *two_peaks(), folder))
    if growth:
        rows += compare("growth", vs.read_cohort(growth), None, folder)
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.3f}".format, na_rep=""))


if __name__ == "__main__":
    main(*sys.argv[1:])
