"""One timing for peers.py or scaling.py. It runs in each program's own environment.

Every program smooths with quartic B-splines and a third-order penalty, differentiates, balances the
two features' variance, and keeps five components.
"""

import json
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

GRID = np.linspace(0, 1, 401)
N_COMPONENTS = 5
# Repeat until this much CPU time is spent, and no more than this often.
ENOUGH_SECONDS, MOST_REPEATS = 2, 7


def split_curves(data):
    starts = np.flatnonzero(np.diff(data["curve"])) + 1
    unit = [(x - x[0]) / (x[-1] - x[0]) for x in np.split(data["position"], starts)]
    return unit, [np.split(values, starts) for values in data["values"]]


def scikit_fda(data, smoothing):
    from skfda import FDataBasis, FDataGrid
    from skfda.misc.operators import LinearDifferentialOperator
    from skfda.misc.regularization import L2Regularization
    from skfda.preprocessing.dim_reduction import FPCA
    from skfda.preprocessing.smoothing import BasisSmoother
    from skfda.representation.basis import BSplineBasis, VectorValuedBasis

    class CachedPenalty(L2Regularization):
        """Otherwise the penalty matrix is integrated again for every curve."""

        matrix = None

        def penalty_matrix(self, basis):
            if self.matrix is None:
                self.matrix = super().penalty_matrix(basis)
            return self.matrix

    unit, features = split_curves(data)
    slopes = []
    for curves, used in zip(features, smoothing, strict=True):
        basis = BSplineBasis((0, 1), n_basis=used["n_basis"], order=5)
        smoother = BasisSmoother(
            basis,
            # The integral penalty that matches a difference penalty of λ.
            smoothing_parameter=used["lambda"] / (used["n_basis"] - 4) ** 5,
            regularization=CachedPenalty(LinearDifferentialOperator(3)),
            return_basis=True,
        )
        fits = [
            smoother.fit_transform(FDataGrid(y[None], x)).coefficients[0]
            for x, y in zip(unit, curves, strict=True)
        ]
        slopes.append(FDataBasis(basis, fits).derivative())
    sd = np.sqrt([np.vdot(np.cov(one.coefficients.T), one.basis.gram_matrix()) for one in slopes])
    stacked = FDataBasis(
        VectorValuedBasis([one.basis for one in slopes]),
        np.hstack([one.coefficients / size for one, size in zip(slopes, sd, strict=True)]),
    )
    model = FPCA(N_COMPONENTS)
    scores = model.fit_transform(stacked)
    mean, shapes = ((one(GRID) * sd).swapaxes(1, 2) for one in (model.mean_, model.components_))
    return mean[0], shapes, scores


def fdapy(data, smoothing):
    from FDApy import DenseFunctionalData, MultivariateFunctionalData
    from FDApy.preprocessing import MFPCA, PSplines
    from FDApy.representation import DenseArgvals, DenseValues

    unit, features = split_curves(data)
    means, sd, centred = [], [], []
    for curves, used in zip(features, smoothing, strict=True):
        smooth = []
        for x, y in zip(unit, curves, strict=True):
            spline = PSplines(n_segments=used["n_basis"] - 4, degree=4, order_penalty=3)
            spline.fit(y=y, x=x, penalty=(used["lambda"],))
            smooth.append(spline.predict(GRID))
        # It ignores order_derivative, and needs centred data.
        slopes = np.gradient(smooth, GRID, axis=1)
        means.append(slopes.mean(axis=0))
        sd.append(np.sqrt(slopes.var(axis=0).mean()))
        values = DenseValues((slopes - means[-1]) / sd[-1])
        centred.append(DenseFunctionalData(DenseArgvals({"input_dim_0": GRID}), values))
    n_kept = 4 * N_COMPONENTS  # it does not sort its eigenvalues
    model = MFPCA(n_kept, [{"method": "UFPCA", "n_components": 20} for _ in centred])
    model.fit(MultivariateFunctionalData(centred))
    kept = np.argsort(-model.eigenvalues)[:N_COMPONENTS]
    shapes = np.stack([one.values[kept] for one in model.eigenfunctions.to_grid().data], axis=1)
    scores = np.einsum("png,kpg->nk", [one.values for one in centred], shapes) * GRID[1]
    return np.array(means), shapes * np.array(sd)[:, None], scores


def vesselslope(method, data, noise):
    from vesselslope import Cohort, DerivativeMFPCA
    from vesselslope.data._cohort import Observations

    names, n_vessels = ["diameter_mm", "qfr"], data["curve"][-1] + 1
    observations = {
        name: Observations(data["curve"], data["position"], values)
        for name, values in zip(names, data["values"], strict=True)
    }
    ids, blank = list(map(str, range(n_vessels))), [""] * n_vessels
    model = DerivativeMFPCA(method, N_COMPONENTS, noise=noise)
    model.fit(Cohort(ids, names, observations, blank, blank))
    return model.mean_, model.eigenfunctions_, model.scores_


def whole_job(path, n_jobs):
    """Seconds on the clock from the file to the scores and every vessel's clinical measures."""
    from vesselslope import DerivativeMFPCA, measure_vessels, read_cohort

    marks = [time.perf_counter()]
    cohort = read_cohort(path)
    marks.append(time.perf_counter())
    DerivativeMFPCA().fit(cohort)
    marks.append(time.perf_counter())
    measure_vessels(cohort, n_jobs=n_jobs)
    marks.append(time.perf_counter())
    stages = dict(zip(("read", "fit", "measure"), np.diff(marks), strict=True))
    return stages | {"seconds": marks[-1] - marks[0]}


def least_time(job):
    """The first call also pays for imports, so it is dropped unless it is long."""
    times = []
    while len(times) < MOST_REPEATS and (sum(times[1:]) < ENOUGH_SECONDS) and sum(times) < 6:
        started = time.process_time()
        result = job()
        times.append(time.process_time() - started)
    return min(times), result


def peak_megabytes(process="self"):
    """With its workers. Linux only: getrusage would include the parent that this came from."""
    status = Path(f"/proc/{process}/status")
    if not status.exists():
        return np.nan
    lines = status.read_text().splitlines()
    own = next((int(line.split()[1]) / 1000 for line in lines if "VmHWM" in line), 0)
    lists = status.parent.glob("task/*/children")
    return own + sum(peak_megabytes(child) for one in lists for child in one.read_text().split())


def main(name, path, setting, output=None):
    warnings.simplefilter("ignore")
    if name == "whole job":
        row = whole_job(path, int(setting))
    else:
        program = {"scikit-fda": scikit_fda, "FDApy": fdapy}.get(name) or partial(vesselslope, name)
        job = partial(program, dict(np.load(path)), json.loads(setting))
        seconds, (mean, eigenfunctions, scores) = least_time(job)
        np.savez(output, mean=mean, eigenfunctions=eigenfunctions, scores=scores)
        row = {"cpu_seconds": seconds}
    print(json.dumps(row | {"peak_mb": peak_megabytes()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
