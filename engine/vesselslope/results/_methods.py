"""Several methods on one cohort."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vesselslope.data._types import FloatArray
from vesselslope.evaluation._signs import aligned_signs
from vesselslope.results._analysis import Analysis
from vesselslope.results._tables import scores_table


@dataclass(frozen=True, eq=False)
class MethodComparison:
    """By method, its fit, and (K,) the signs that point its components as the first method's."""

    analyses: dict[str, Analysis]
    signs: dict[str, FloatArray]

    @classmethod
    def of(cls, analysis: Analysis, methods: Sequence[str]) -> "MethodComparison":
        fewest = min(analysis.by_method(method).scores.shape[1] for method in methods)
        analyses = {method: analysis.by_method(method, fewest) for method in methods}
        first = analyses[methods[0]].model
        return cls(
            analyses, {name: aligned_signs(first, one.model) for name, one in analyses.items()}
        )

    def __repr__(self) -> str:
        return self.summary.round(2).to_string(index=False)

    def signed(self, method: str) -> FloatArray:
        return self.analyses[method].scores * self.signs[method]

    @property
    def scores(self) -> pd.DataFrame:
        """As scores.csv, with a row for each curve and method."""
        tables = [scores_table(one, self.signed(name)) for name, one in self.analyses.items()]
        return pd.concat(tables, ignore_index=True)

    @property
    def summary(self) -> pd.DataFrame:
        """Each component's share of the variation, and its scores' agreement with the first's."""
        first = self.signed(next(iter(self.analyses)))
        rows = [
            (name, k + 1, 100 * share, np.corrcoef(self.signed(name)[:, k], first[:, k])[0, 1])
            for name, one in self.analyses.items()
            for k, share in enumerate(one.model.explained_variance_ratio_)
        ]
        return pd.DataFrame(
            rows, columns=["method", "component", "variance_percent", "correlation"]
        )
