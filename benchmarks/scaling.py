"""Time and memory of the whole job (read, fit, measure) with ten times the vessels or the points.

python benchmarks/scaling.py WORK_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from peers import prepare, run_worker
from vesselslope.simulation._coronary import simulate_coronary_cohort


def denser(folder, factor):
    """The 185 vessels again, with `factor` times the points."""
    path, rng = folder / f"simulated_185_times_{factor}.csv", np.random.default_rng(0)
    table, vessels = simulate_coronary_cohort(185, 185, seed=1)
    parts = []
    for (_, rows), vessel in zip(table.groupby("vessel_id"), vessels, strict=True):
        x = np.linspace(0, vessel.position_mm[-1], factor * len(rows)).round(3)
        diameter = np.interp(x, vessel.position_mm, vessel.diameter_mm) + rng.normal(
            0, 0.06, len(x)
        )
        qfr = np.interp(x, vessel.position_mm, vessel.qfr)
        columns = {"position_mm": x, "diameter_mm": diameter.round(2), "qfr": qfr.round(3)}
        parts.append(rows.iloc[[0] * len(x)].assign(**columns))
    pd.concat(parts).to_csv(path, index=False)
    return path


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    files = {f"{n:,} vessels": prepare(folder, n).with_suffix(".csv") for n in (185, 1850, 20_000)}
    files["185 vessels, 10 times the points"] = denser(folder, 10)
    rows = [
        {"cohort": name, "n_jobs": n_jobs} | run_worker(sys.executable, "whole job", path, n_jobs)
        for name, path in files.items()
        for n_jobs in ((1, 2) if name.startswith("20,000") else (1,))
    ]
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
