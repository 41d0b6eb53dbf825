"""Whether each component's scores differ between labels."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import kruskal

from vesselslope.data._types import FloatArray
from vesselslope.terms._errors import InputError

FEWEST_IN_A_GROUP = 5


def usable_labels(labels: Sequence[str], fewest: int = FEWEST_IN_A_GROUP) -> list[str]:
    """The labels that enough curves have, in order of first appearance."""
    return [label for label, count in Counter(labels).items() if label and count >= fewest]


def rank_tests(scores: FloatArray, labels: Sequence[str]) -> pd.DataFrame:
    """Kruskal-Wallis for each component, with Holm's correction and ε², the effect size."""
    members = [np.array(labels, object) == label for label in usable_labels(labels)]
    if len(members) < 2:
        raise InputError(
            f"A rank test needs two labels with at least {FEWEST_IN_A_GROUP} members each."
        )
    result = kruskal(*(scores[chosen] for chosen in members))
    p_values = np.atleast_1d(result.pvalue)
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return pd.DataFrame(
        {
            "component": np.arange(1, len(order) + 1),
            "p": p_values,
            "p_holm": np.minimum(corrected, 1),
            "effect_size": result.statistic / (np.sum(members) - 1),
        }
    )
