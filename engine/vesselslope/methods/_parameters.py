"""Checks on the estimator's settings, with messages that say what would do."""

from collections.abc import Mapping, Sequence
from numbers import Integral, Real

import numpy as np

from vesselslope._errors import InputError, listing, quote
from vesselslope._types import FloatArray
from vesselslope.smoothing._psplines import ROUGHNESS_RANGE, Penalty, Roughness

BASIS_RANGE = (6, 200)
GRID_RANGE = (2, 10_001)
_WEIGHT_RANGE = (1e-100, 1e100)


def whole_number(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"{name} must be a whole number from {least} to {most}, not {quote(value)}.")


def count_or_share(value: object) -> int | float:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise InputError(
        "The number of components must be a whole number of at least 1, or a share of the "
        f"variance between 0 and 1, not {quote(value)}."
    )


def feature_weights(weights: object, features: Sequence[str]) -> FloatArray | None:
    """(P,) fixed weights, or None for balanced ones."""
    if isinstance(weights, str) and weights in ("balanced", "none"):
        return None if weights == "balanced" else np.ones(len(features))
    if not isinstance(weights, Mapping):
        raise InputError(
            "weights must be 'balanced', 'none' or a weight for each feature, "
            f"not {quote(weights)}."
        )
    _require_known("weights", weights, features)
    if missing := [feature for feature in features if feature not in weights]:
        raise InputError(
            f"weights has nothing for {listing(missing)}. Give every feature a weight."
        )
    for feature in features:
        if not _within(weights[feature], _WEIGHT_RANGE):
            raise InputError(
                f"The weight of {quote(feature)} must be a positive number, not "
                f"{quote(weights[feature])}. To ignore a feature, leave it out when reading."
            )
    return np.array([weights[feature] for feature in features], float)


def feature_roughness(smoothing: object, features: Sequence[str]) -> list[Roughness]:
    """Each feature's λ, or None where the data are to choose it."""
    if isinstance(smoothing, Mapping):
        _require_known("smoothing", smoothing, features)
        return [_roughness(smoothing.get(feature, "auto")) for feature in features]
    return [_roughness(smoothing)] * len(features)


def feature_basis_sizes(n_basis: object, features: Sequence[str]) -> list[int | None]:
    """Each feature's number of B-splines, or None where the data are to choose it."""
    if isinstance(n_basis, Mapping):
        _require_known("n_basis", n_basis, features)
    sizes = [n_basis.get(name) if isinstance(n_basis, Mapping) else n_basis for name in features]
    return [None if size is None else whole_number("n_basis", size, *BASIS_RANGE) for size in sizes]


def _roughness(value: object) -> Roughness:
    if isinstance(value, Penalty):
        return value
    if isinstance(value, str) and value == "auto":
        return None
    if isinstance(value, Real) and _within(value, ROUGHNESS_RANGE):
        return float(value)
    least, most = ROUGHNESS_RANGE
    raise InputError(
        f"smoothing must be 'auto' or a number from {least:g} to {most:g}, not {quote(value)}."
    )


def _within(value: object, bounds: tuple[float, float]) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and bounds[0] <= float(value) <= bounds[1]  # type: ignore[arg-type]


def _require_known(name: str, given: Mapping[str, object], features: Sequence[str]) -> None:
    if unknown := [feature for feature in given if feature not in features]:
        raise InputError(f"{name} names {listing(unknown)}; the features are {listing(features)}.")
