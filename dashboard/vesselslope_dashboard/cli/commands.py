"""What the analyze and simulate commands do."""

import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from vesselslope import Cohort, DerivativeMFPCA, InputError, Thresholds, load_model
from vesselslope.model._parameters import whole_number
from vesselslope.reading._read import build_cohort, survey
from vesselslope.results._analysis import Analysis
from vesselslope.simulation._study import run_study, summarise
from vesselslope.smoothing._smoothed_cohort import FEWEST_CURVES
from vesselslope.terms._errors import TooManyComponentsError, counted, listing, quote
from vesselslope.terms._options import ReadOptions
from vesselslope.terms._presets import PAPER_K, paper_settings
from vesselslope.terms._thresholds import RANGES
from vesselslope_dashboard.outputs.export import Results, export_files, model_json, to_csv
from vesselslope_dashboard.wording.general import analysis_summary

_MODEL_FLAGS = (
    "method",
    "k",
    "order",
    "weights",
    "smoothing",
    "noise",
    "align",
    "domain",
    "save_model",
)
_OPTIONAL_FILES = (
    *("scores.csv", "eigenvalues.csv", "eigenfunctions.csv", "derivatives.csv"),
    *("vessels.csv", "lesions.csv", "stenoses.csv", "report.html"),
)


def say(message: str) -> None:
    """To standard error, with nothing that a terminal would obey."""
    print("".join(letter if letter.isprintable() else " " for letter in message), file=sys.stderr)


def analyze(args: Namespace) -> None:
    thresholds = _thresholds(dict(args.threshold or ()))
    saved = _saved_model(args)
    options = _reading_options(args, saved)
    cohort = build_cohort(survey(args.files, options))
    analysis, remark = (Analysis.score(cohort, saved), "") if saved else _fit(cohort, args)
    results = Results(analysis.cohort if analysis else cohort, options, analysis, thresholds)

    files = export_files(results)
    if args.report or args.vessel is not None:
        files["report.html"] = [_report(results, args.vessel).encode()]
    targets = {args.out / name: content for name, content in files.items()}
    if args.save_model and analysis:
        targets[args.save_model] = [model_json(analysis)]
    _write(targets, [*args.files, *filter(None, [args.model])])

    for notice in results.cohort.notices:
        say(f"{notice.kind}: {notice}")
    if remark:
        say(f"note: {remark}")
    if stale := [
        name for name in _OPTIONAL_FILES if name not in files and (args.out / name).exists()
    ]:
        say(f"warning: the folder still holds {listing(stale)} from an earlier run.")
    summary = f" {analysis_summary(analysis)}." if analysis else ""
    print(f"{counted(len(cohort), cohort.noun)}.{summary} Wrote {', '.join(files)}.")


def simulate(args: Namespace) -> None:
    def progress(share: float) -> None:
        if sys.stderr.isatty():
            print(f"\r{share:.0%}", end="\r" if share == 1 else "", file=sys.stderr, flush=True)

    n_runs = whole_number("--runs", args.runs, 1, 100_000)
    seed = whole_number("--seed", args.seed, 0, 2**32 - 1)
    n_jobs = -1 if args.jobs is None else whole_number("--jobs", args.jobs, 1, 1024)
    settings, methods = (list(dict.fromkeys(names)) for names in (args.settings, args.methods))
    results = run_study(settings, methods, n_runs, seed, n_jobs, progress)
    summary = summarise(results)
    print(f"Simulated data: means over {counted(n_runs, 'run')}, seed {seed}.")
    print(summary.to_string(index=False, float_format="{:.3f}".format))
    if args.out:
        tables = {"simulation_runs.csv": results, "simulation_summary.csv": summary}
        _write({args.out / name: [to_csv(table)] for name, table in tables.items()}, [])


def _reading_options(args: Namespace, saved: DerivativeMFPCA | None) -> ReadOptions:
    """Each option comes from the flag of its own name, but for those that can be repeated."""
    given = {field.name: getattr(args, field.name, None) for field in fields(ReadOptions)}
    given |= {"columns": dict(args.column or ()), "where": dict(args.where or ())}
    given |= {"sheets": tuple(args.sheet or ())}
    if saved:
        given["domain"] = saved._fitted.scorer.domain.kind
    chosen: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    return ReadOptions(**chosen)


def _saved_model(args: Namespace) -> DerivativeMFPCA | None:
    if args.model is None:
        return None
    if args.paper_settings or any(getattr(args, flag) is not None for flag in _MODEL_FLAGS):
        raise InputError("A saved model fixes every setting of the model. Leave those flags out.")
    return load_model(args.model)


def _fit(cohort: Cohort, args: Namespace) -> tuple[Analysis | None, str]:
    """What was asked for by name must be met. Only the defaults give way, and say so."""
    if (
        cohort.is_coronary
        and len(cohort) < FEWEST_CURVES
        and args.k is None
        and not args.save_model
    ):
        return (
            None,
            f"components need at least {FEWEST_CURVES} vessels, so there are only measures.",
        )

    def model(n_components: float) -> DerivativeMFPCA:
        given = {"method": args.method, "order": args.order, "align": args.align}
        given |= {"weights": _per_feature(args.weights), "smoothing": _per_feature(args.smoothing)}
        given |= {"noise": _per_feature(args.noise)}
        settings = paper_settings(n_components) if args.paper_settings else {}
        settings |= {name: value for name, value in given.items() if value is not None}
        estimator = DerivativeMFPCA(n_components=n_components)
        estimator.set_params(**settings)
        return estimator

    try:
        return Analysis.fit(cohort, model(PAPER_K if args.k is None else args.k)), ""
    except TooManyComponentsError as error:
        if args.k is not None:
            raise
        remark = f"the data hold only {counted(error.available, 'component')}, so that is K."
        return Analysis.fit(cohort, model(error.available)), remark


def _per_feature(text: str | None) -> object:
    """A word, a number, or FEATURE=NUMBER,... The estimator says what is wrong with any of them."""
    if text is None or "=" not in text:
        return None if text is None else _number_or_word(text)
    pairs = (part.rpartition("=") for part in text.split(","))
    return {name.strip(): _number_or_word(value) for name, _, value in pairs}


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _thresholds(given: Mapping[str, str]) -> Thresholds:
    if unknown := [name for name in given if name not in RANGES]:
        raise InputError(f"There is no threshold {listing(unknown)}. Use {listing(RANGES, 20)}.")
    return Thresholds(**{name: _number_or_word(value) for name, value in given.items()})  # type: ignore[arg-type]


def _report(results: Results, vessel_id: str | None) -> str:
    # Plotly is slow to load, and only a report needs it.
    from vesselslope_dashboard.outputs.report import cohort_report, vessel_report

    cohort = results.cohort
    if vessel_id is None:
        return vessel_report(results, 0) if len(cohort) == 1 else cohort_report(results)
    if vessel_id not in cohort.ids:
        raise InputError(
            f"{cohort.origin}: there is no {quote(vessel_id)}. The ids are {listing(cohort.ids)}."
        )
    return vessel_report(results, cohort.ids.index(vessel_id))


def _write(targets: Mapping[Path, Iterable[bytes]], inputs: Iterable[Path]) -> None:
    protected = {path.resolve() for path in inputs}
    for path in targets:
        if path.resolve() in protected:
            raise InputError(f"{path}: the results would overwrite this input. Write elsewhere.")
    for path, pieces in targets.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                file.writelines(pieces)
        except OSError as error:
            raise InputError(
                f"{path}: the file cannot be written ({error.strerror}). Close any program that "
                "has it open, or choose another folder."
            ) from None
