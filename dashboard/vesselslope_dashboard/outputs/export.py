"""The exported files. The page's downloads and the command line both come through here."""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.csv

import vesselslope
from vesselslope import Cohort, Thresholds
from vesselslope.coronary._measures import Measures
from vesselslope.results._analysis import Analysis
from vesselslope.results._tables import (
    derivatives_tables,
    eigenfunctions_table,
    eigenvalues_table,
    notices_table,
    scores_table,
)
from vesselslope.terms._options import ReadOptions
from vesselslope.terms._thresholds import applied
from vesselslope_dashboard.resources import is_sample
from vesselslope_dashboard.wording import safe_text as safe

# Above this many curves, derivatives.csv keeps every fourth grid point, or it would take gigabytes.
_MOST_CURVES_IN_FULL = 2000

Files = dict[str, Iterable[bytes]]


@dataclass(frozen=True, eq=False)
class Results:
    """What there is to export. `analysis` is None if the cohort is too small for components."""

    cohort: Cohort
    options: ReadOptions
    analysis: Analysis | None
    thresholds: Thresholds

    @property
    def grid_stride(self) -> int:
        return 1 if len(self.cohort) <= _MOST_CURVES_IN_FULL else 4


def export_files(results: Results) -> Files:
    """Each file's content, in pieces."""
    files: Files = {}
    if analysis := results.analysis:
        files["scores.csv"] = [scores_csv(analysis)]
        files["eigenvalues.csv"] = [to_csv(eigenvalues_table(analysis))]
        files["eigenfunctions.csv"] = [to_csv(eigenfunctions_table(analysis))]
        files["derivatives.csv"] = _long_csv(derivatives_tables(analysis, results.grid_stride))
    if results.cohort.is_coronary:
        tables = vars(Measures.of(results.cohort, results.thresholds))
        files |= {f"{name}.csv": [to_csv(table)] for name, table in tables.items()}
    files["notices.csv"] = [to_csv(notices_table(results.cohort))]
    files["settings.json"] = [json.dumps(settings_record(results), indent=2).encode() + b"\n"]
    return files


def scores_csv(analysis: Analysis) -> bytes:
    return to_csv(scores_table(analysis))


def model_json(analysis: Analysis) -> bytes:
    analysis.model.save(file := io.StringIO())
    return file.getvalue().encode()


def settings_record(results: Results) -> dict[str, object]:
    cohort = results.cohort
    record: dict[str, object] = {
        "version": vesselslope.__version__,
        "inputs": [asdict(source) for source in cohort.sources],
        "simulated_sample": is_sample(cohort),
        "reading": asdict(results.options),
        "domain": cohort.domain,
        "n_curves": len(cohort),
        "features": cohort.features,
    }
    if results.analysis:
        model = results.analysis.model
        record |= {
            "settings": model.get_params(),
            "scored_against_saved_model": not hasattr(model, "scores_"),
            "n_curves_fitted": model._fitted.n_curves,
            "n_components": len(model.eigenvalues_),
            "weights": dict(zip(model.features_, model.weights_.tolist(), strict=True)),
            "smoothing": model.smoothing_,
            "chosen_by_method": model._fitted.choices,
            "converged": model.converged_,
            "derivatives_grid_stride": results.grid_stride,
        }
    if cohort.is_coronary:
        record["thresholds"] = applied(results.thresholds, cohort.ratio_index)
    return record


def to_zip(files: Files) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, pieces in files.items():
            with archive.open(name, "w") as member:
                member.writelines(pieces)
    return buffer.getvalue()


def to_csv(table: pd.DataFrame) -> bytes:
    return _without_formulas(table).to_csv(index=False, lineterminator="\n").encode()


def _long_csv(pieces: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    """Arrow prints numbers ten times faster than pandas, which matters for this one table."""
    for index, piece in enumerate(pieces):
        if index == 0:
            yield to_csv(piece[:0])
        buffer = io.BytesIO()
        table = pa.Table.from_pandas(_without_formulas(piece), preserve_index=False)
        pyarrow.csv.write_csv(table, buffer, pyarrow.csv.WriteOptions(include_header=False))
        yield buffer.getvalue()


def _without_formulas(table: pd.DataFrame) -> pd.DataFrame:
    guarded = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        texts = [text for text in table[name].unique() if isinstance(text, str)]
        if changed := {text: safe.cell(text) for text in texts if safe.cell(text) != text}:
            guarded[name] = table[name].replace(changed)
    return guarded.rename(columns=safe.cell)
