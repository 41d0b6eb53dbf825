"""`analyze`: the one way in, for the page, the command line and notebooks alike."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sklearn.base import clone

from vesselslope.data._cohort import Cohort
from vesselslope.groups._columns import LABEL
from vesselslope.model._estimator import DerivativeMFPCA, fitted_domain
from vesselslope.reading._read import read_cohort
from vesselslope.reading.cells._files import Inputs
from vesselslope.results._cohort_fit import CohortFit
from vesselslope.results._result import Result
from vesselslope.smoothing._smoothed_cohort import FEWEST_CURVES
from vesselslope.terms._errors import InputError, counted, listing
from vesselslope.terms._thresholds import Thresholds


def analyze(
    source: "Cohort | Inputs",
    model: DerivativeMFPCA | None = None,
    *,
    thresholds: Thresholds | None = None,
    group_by: str | None = None,
    adjust: str | Sequence[str] = (),
    allow_fewer: bool | None = None,
    **reading: Any,
) -> Result:
    """Read, fit and measure.

    Parameters
    ----------
    source
        A cohort, or whatever :func:`read_cohort` takes, with its options as further arguments.
    model
        A copy of an unfitted one is fitted. A fitted one only scores the curves.
    group_by, adjust
        As in :func:`compare_groups`, or "rule_pattern". If either is given, the comparison and
        those covariates are exported.
    allow_fewer
        Give fewer components than K if the data hold fewer, and the measures alone for one or two
        vessels. By default that is allowed only if no `model` is given.
    """
    is_fitted = hasattr(model, "eigenvalues_")
    if model is not None and not isinstance(model, DerivativeMFPCA):
        raise InputError(f"model must be a DerivativeMFPCA, not a {type(model).__name__}.")
    if model is not None and is_fitted and not isinstance(source, Cohort):
        reading |= {"domain": fitted_domain(model)}
    if isinstance(source, Cohort) and reading:
        raise InputError(f"The cohort has been read already, so {listing(reading)} cannot apply.")
    cohort = source if isinstance(source, Cohort) else read_cohort(source, **reading)
    adjust = (adjust,) if isinstance(adjust, str) else tuple(adjust)
    result = Result(
        cohort,
        None,
        thresholds or Thresholds(),
        "",
        group_by or (LABEL if adjust else None),
        adjust,
    )
    if model is not None and is_fitted:
        scored = CohortFit.score(cohort, model)
        return replace(result, cohort=scored.cohort, fit=scored)
    allow_fewer = model is None if allow_fewer is None else allow_fewer
    if allow_fewer and cohort.is_coronary and len(cohort) < FEWEST_CURVES:
        remark = f"Components need at least {FEWEST_CURVES} vessels, so there are only measures."
        return replace(result, remark=remark)
    asked = model or DerivativeMFPCA()
    fit = CohortFit.fit(cohort, clone(asked), allow_fewer)
    remark = ""
    if (kept := fit.model.n_components) != asked.n_components:
        remark = f"These data hold only {counted(int(kept), 'component')}, so that is K."
    return replace(result, fit=fit, remark=remark)
