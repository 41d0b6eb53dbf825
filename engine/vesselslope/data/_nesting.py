"""Columns that hold several curves each, as a patient would, where no patient is known."""

from collections.abc import Collection

import pandas as pd

from vesselslope.data._cohort import Cohort
from vesselslope.terms._errors import listing

# Fewer values than this make groups, such as sex or artery, rather than people.
_FEWEST_VALUES = 5


def nesting_note(cohort: Cohort, used: Collection[str] = ()) -> str:
    """Empty unless some column, other than those `used`, may be the patient."""
    if any(cohort.patient_ids):
        return ""
    # A vessel's recordings are known to belong together already.
    facts = (
        cohort.covariates[~pd.Series(cohort.patient_groups).duplicated().to_numpy()]
        if len(cohort.covariates.columns)
        else cohort.covariates
    )
    nesting = [str(name) for name, values in facts.items() if name not in used and _nests(values)]
    if not nesting:
        return ""
    nesting.sort(key=lambda name: -facts[name].nunique())
    return (
        f"Several {cohort.noun}s share each value of {listing(nesting, 3)}, yet they are treated "
        "as independent. If such a column is the patient or subject, give it the role 'patient' "
        "in the reading options, or this result is far too sure."
    )


def _nests(values: pd.Series) -> bool:
    values = values.dropna()
    sizes = values.value_counts()
    if len(sizes) < _FEWEST_VALUES or sizes[sizes > 1].sum() < len(values) / 3:
        return False
    if not pd.api.types.is_numeric_dtype(values):
        return True
    # Amounts such as ages repeat by chance. Ids stand together, or come equally often.
    stands_together = (values != values.shift()).sum() == len(sizes)
    return bool(stands_together or sizes.nunique() == 1)
