"""The paper's algorithms written slowly and literally, sharing no code with the engine.

Curves and surfaces are arrays on a grid, derivatives are finite differences, integrals are sums,
and predictions invert each curve's own covariance matrix. Only the chosen smoothing (the basis
size, the penalties, the pooled mean and the number of EM steps) is taken from the engine.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

GRID = np.linspace(0, 1, 401)
QUADRATURE = np.r_[1, np.tile([4, 2], 200)[:-1], 1] / 1200  # Simpson's rule
STEP = 1e-3
# Five-point differences, as {offset: weight}.
STENCILS = {
    0: {0: 1},
    1: {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12},
    2: {-2: -1 / 12, -1: 16 / 12, 0: -30 / 12, 1: 16 / 12, 2: -1 / 12},
}
VAGUE = 1e7  # the variance of a curve's free level, in units of the noise


def design(t, size):
    return BSpline(np.arange(-4, size + 1) / (size - 4), np.eye(size), 4)(t)


def differentiate(function, order):
    return sum(w * function(GRID + k * STEP) for k, w in STENCILS[order].items()) / STEP**order


@dataclass
class Feature:
    times: list
    residuals: list  # the values less the pooled mean
    size: int
    roughness: float
    slope: float
    n_steps: int

    @property
    def penalty(self):
        third, first = (np.diff(np.eye(self.size), n, axis=0) for n in (3, 1))
        return self.roughness * third.T @ third + self.slope * first.T @ first

    def psplines(self, share=1.0):
        """(N, B) penalised least squares, a curve at a time."""
        designs = [design(t, self.size) for t in self.times]
        return np.array(
            [
                np.linalg.solve(x.T @ x + share * self.penalty, x.T @ y)
                for x, y in zip(designs, self.residuals, strict=True)
            ]
        )

    def covariance(self):
        """The surface C(s, t), the noise variance, and the values less the updated mean."""
        designs, values = [design(t, self.size) for t in self.times], self.residuals
        n_points = sum(map(len, values))
        fits = self.psplines()
        misfit = sum(y @ (y - x @ c) for x, y, c in zip(designs, values, fits, strict=True))
        noise = misfit / (n_points - len(values))
        sigma = noise * (np.linalg.pinv(self.penalty, hermitian=True) + VAGUE)
        for step in range(self.n_steps):
            means, variances, errors = [], [], 0
            for x, y in zip(designs, values, strict=True):
                gain = np.linalg.solve(x @ sigma @ x.T + noise * np.eye(len(y)), x @ sigma).T
                means.append(gain @ y)
                variances.append(sigma - gain @ x @ sigma)
                errors += np.sum((y - x @ means[-1]) ** 2) + np.trace(x @ variances[-1] @ x.T)
            if step == 0:
                shift = np.mean(means, axis=0)
                values = [y - x @ shift for x, y in zip(designs, values, strict=True)]
                means = means - shift
            sigma = np.mean([np.outer(m, m) for m in means], axis=0) + np.mean(variances, axis=0)
            sigma, noise = (sigma + sigma.T) / 2, errors / n_points
        return lambda s, t: design(s, self.size) @ sigma @ design(t, self.size).T, noise, values


def eigen(surface):
    root = np.sqrt(QUADRATURE)
    values, vectors = np.linalg.eigh(root[:, None] * surface * root)
    kept = np.flatnonzero(values > 1e-10 * values[-1])[::-1]
    return values[kept], (vectors[:, kept] / root[:, None]).T


def dai_muller_tao(feature, order):
    """Eigenvalues, (K_p, G) eigenfunctions and (N, K_p) BLUP scores of one feature's derivative."""
    surface, noise, values = feature.covariance()
    mixed = differentiate(lambda s: differentiate(lambda t: surface(s, t), order), order)
    eigenvalues, functions = eigen(mixed)
    scores = []
    for t, y in zip(feature.times, values, strict=True):
        zeta = functions * QUADRATURE @ differentiate(lambda s, t=t: surface(s, t), order)
        scores.append(zeta @ np.linalg.solve(surface(t, t) + noise * np.eye(len(t)), y))
    return eigenvalues, functions, np.array(scores)


def happ_greven(functions, scores, weights):
    """Proposition 5: eigenvalues, (K, P, G) eigenfunctions and (N, K) scores."""
    stacked = np.hstack([np.sqrt(w) * s for w, s in zip(weights, scores, strict=True)])
    stacked -= stacked.mean(axis=0)
    eigenvalues, vectors = np.linalg.eigh(np.cov(stacked.T))
    eigenvalues, vectors = eigenvalues[::-1], vectors[:, ::-1]
    blocks = np.split(vectors, np.cumsum([len(f) for f in functions])[:-1])
    parts = [b.T @ f / np.sqrt(w) for b, f, w in zip(blocks, functions, weights, strict=True)]
    return eigenvalues, np.stack(parts, axis=1), stacked @ vectors


def mfpca(curves, weights):
    """Of (N, P, G) curves."""
    functions = [eigen(np.cov(feature.T))[1] for feature in curves.swapaxes(0, 1)]
    scores = [curves[:, p] * QUADRATURE @ f.T for p, f in enumerate(functions)]
    return happ_greven(functions, scores, weights)


def dmfpca(features, order, weights, n_components):
    functions, scores = [], []
    for feature in features:
        eigenvalues, phi, xi = dai_muller_tao(feature, order)
        kept = max(np.sum(np.cumsum(eigenvalues) < 0.999 * eigenvalues.sum()) + 1, n_components)
        functions.append(phi[:kept])
        scores.append(xi[:, :kept])
    return happ_greven(functions, scores, weights)


def dmkl(features, order, weights, n_terms):
    _, functions, scores = zip(*(dai_muller_tao(feature, 0) for feature in features), strict=True)
    _, psi, rho = happ_greven(functions, scores, weights)
    derivatives = []
    for p, feature in enumerate(features):
        # Interpolate the gridded eigenfunctions, so that differences can step off the grid.
        through = np.linalg.lstsq(design(GRID, feature.size), psi[:n_terms, p].T)[0]
        slopes = differentiate(lambda t, c=through: design(t, len(c)) @ c, order)
        derivatives.append(rho[:, :n_terms] @ slopes.T)
    return mfpca(np.stack(derivatives, axis=1), weights)


def direct(features, order, weights, _):
    curves = [
        differentiate(lambda t, f=f: design(t, f.size), order) @ f.psplines(share=0.5).T
        for f in features
    ]
    return mfpca(np.transpose(curves, (2, 0, 1)), weights)
