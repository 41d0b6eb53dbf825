import literal
import numpy as np
import pytest

import vesselslope as vs
from support import wavy_table

K = 3


def literal_features(table, model, cohort):
    features = []
    for smoothed in model._smooth(cohort).features:
        seen = table.dropna(subset=smoothed.name)
        t = (seen.position - seen.position.min()) / np.ptp(seen.position)
        size, penalty = smoothed.basis.size, smoothed.curves.penalty
        mean = smoothed.offset + literal.design(t, size) @ smoothed.curves.mean
        curves = seen.assign(t=t, y=seen[smoothed.name] - mean).groupby("id", sort=False)
        features.append(
            literal.Feature(
                [curve.t.to_numpy() for _, curve in curves],
                [curve.y.to_numpy() for _, curve in curves],
                size,
                penalty.roughness,
                penalty.slope,
                smoothed.covariance.n_steps,
            )
        )
    return features


@pytest.mark.parametrize("method", ["dmfpca", "dmkl", "direct"])
@pytest.mark.parametrize(("order", "n_points"), [(0, 25), (1, 25), (1, 7), (2, 25)])
def test_method_matches_its_literal_algorithm(method, order, n_points):
    table = wavy_table(seed=order, n_curves=45, n_points=n_points)
    cohort = vs.read_cohort(table, "common")
    weights = {"a": 2.0, "b": 0.01}
    model = vs.DerivativeMFPCA(method, K, order, weights, n_basis=14, n_expansion=4).fit(cohort)

    eigenvalues, eigenfunctions, scores = getattr(literal, method)(
        literal_features(table, model, cohort), order, [2.0, 0.01], 4 if method == "dmkl" else K
    )

    signs = np.sign(np.sum(scores[:, :K] * model.scores_, axis=0))
    np.testing.assert_allclose(model.eigenvalues_, eigenvalues[:K], rtol=1e-4)
    np.testing.assert_allclose(
        model.scores_, scores[:, :K] * signs, atol=1e-3 * scores[:, K - 1].std()
    )
    np.testing.assert_allclose(
        model.eigenfunctions_,
        eigenfunctions[:K] * signs[:, None, None],
        atol=1e-3 * np.abs(eigenfunctions[:K]).max(),
    )


def test_chosen_penalty_minimises_the_literal_restricted_likelihood():
    table = wavy_table(seed=5)
    cohort = vs.read_cohort(table, "common")
    model = vs.DerivativeMFPCA(n_components=K, n_basis=16).fit(cohort)
    feature = literal_features(table, model, cohort)[0]
    chosen = np.array([feature.roughness, feature.slope])

    def deviance(penalties):
        feature.roughness, feature.slope = penalties
        prior = np.linalg.pinv(feature.penalty, hermitian=True) + literal.VAGUE
        log_determinant = misfit = freedom = 0
        for t, y in zip(feature.times, feature.residuals, strict=True):
            x = literal.design(t, feature.size)
            covariance = x @ prior @ x.T + np.eye(len(t))
            log_determinant += np.linalg.slogdet(covariance)[1]
            misfit += y @ np.linalg.solve(covariance, y)
            freedom += len(t) - 1
        return freedom * np.log(misfit) + log_determinant

    factors = [(a, b) for a in (0.01, 0.5, 1, 2, 100) for b in (0.01, 0.5, 1, 2, 100)]
    assert min(factors, key=lambda factor: deviance(chosen * factor)) == (1, 1)
