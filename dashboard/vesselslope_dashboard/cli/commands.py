"""What the analyze and simulate commands do."""

import re
import sys
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import vesselslope
from vesselslope import DerivativeMFPCA, InputError, Thresholds, load_model
from vesselslope.model import fitted_domain, whole_number, width_unit
from vesselslope.reading import build_cohort, survey
from vesselslope.results import GROUP_TABLES, model_json, to_csv, write_files
from vesselslope.simulation import run_study, summarise
from vesselslope.smoothing import FEWEST_CURVES
from vesselslope.terms import PAPER_K, RANGES, ReadOptions, counted, listing, paper_settings
from vesselslope_dashboard.cli.terminal import progress, say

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
    *("vessels.csv", "lesions.csv", "stenoses.csv", "changes.csv", "bands.csv", "report.html"),
    *(f"{name}.csv" for name in GROUP_TABLES),
)


def analyze(args: Namespace) -> None:
    thresholds, saved = _thresholds(dict(args.threshold or ())), _saved_model(args)
    cohort = build_cohort(survey(args.files, _reading_options(args, saved)))
    # What was asked for by name must be met. Only the defaults give way, and say so.
    allow_fewer = args.k is None and (len(cohort) >= FEWEST_CURVES or not args.save_model)
    result = vesselslope.analyze(
        cohort,
        saved or _model(args),
        thresholds=thresholds,
        group_by=args.group_by,
        adjust=args.adjust or (),
        allow_fewer=allow_fewer,
    )
    if cohort.is_coronary:
        result.measure(progress("Measuring"), n_jobs=-1)
    notes = result.compare_groups(progress("Comparing")).notes if result.group_by else []
    if args.bands:
        result.bootstrap(n_jobs=-1, progress=progress("Resampling"))
    files = result.files(progress("Writing"))
    if args.report or args.vessel is not None:
        from vesselslope_dashboard.plots import report  # Plotly is slow to load

        files["report.html"] = [report(result, args.vessel).encode()]
    targets = {args.out / name: content for name, content in files.items()}
    if args.save_model:
        targets[args.save_model] = [model_json(result.required_fit.model)]
    write_files(targets, [*args.files, *filter(None, [args.model])])
    if sys.stderr.isatty():
        print("\033[K", end="", file=sys.stderr)  # clears the line of progress

    for notice in (*result.all_notices, *result.treated.notices):
        say(f"{notice.kind}: {notice}")
    for note in filter(None, [result.remark, *notes]):
        say(f"note: {note}")
    if stale := [
        name for name in _OPTIONAL_FILES if name not in files and (args.out / name).exists()
    ]:
        say(f"warning: the folder still holds {listing(stale, 12)} from an earlier run.")
    facts = filter(None, [cohort.composition, result.summary])
    print(f"{'. '.join(facts)}. Wrote {', '.join(files)}.")
    if result.group_by:
        groups = result.compare_groups()
        widths = ", ".join(f"{width:.3g}" for width in dict.fromkeys(groups.resolution.values()))
        print(f"Groups: family-wise p = {groups.p_value:.3f}.")
        print(f"That is for shape, at a resolution of {widths} {width_unit(cohort)}.")
        if len(groups.timing):
            print(f"Timing: family-wise p = {groups.timing['p_value'].min():.3f}.")


def simulate(args: Namespace) -> None:
    n_runs = whole_number("--runs", args.runs, 1, 100_000)
    seed = whole_number("--seed", args.seed, 0, 2**32 - 1)
    n_jobs = -1 if args.jobs is None else whole_number("--jobs", args.jobs, 1, 1024)
    settings, methods = (list(dict.fromkeys(names)) for names in (args.settings, args.methods))
    results = run_study(settings, methods, n_runs, seed, n_jobs, progress("Simulating"))
    summary = summarise(results)
    print(f"Simulated data: means over {counted(n_runs, 'run')}, seed {seed}.")
    print(summary.to_string(index=False, float_format="{:.3f}".format))
    if args.out:
        tables = {"simulation_runs.csv": results, "simulation_summary.csv": summary}
        write_files({args.out / name: [to_csv(table)] for name, table in tables.items()})


def _reading_options(args: Namespace, saved: DerivativeMFPCA | None) -> ReadOptions:
    """Each option comes from the flag of its own name, but for those that can be repeated."""
    given = {field.name: getattr(args, field.name, None) for field in fields(ReadOptions)}
    given |= {"columns": dict(args.column or ()), "where": dict(args.where or ())}
    given |= {"sheets": tuple(args.sheet or ()), "crop": dict(args.crop or ())}
    if saved:
        given["domain"] = fitted_domain(saved)
    chosen: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    return ReadOptions(**chosen)


def _saved_model(args: Namespace) -> DerivativeMFPCA | None:
    if args.model is None:
        return None
    if args.paper_settings or any(getattr(args, flag) is not None for flag in _MODEL_FLAGS):
        raise InputError("A saved model fixes every setting of the model. Leave those flags out.")
    return load_model(args.model)


def _model(args: Namespace) -> DerivativeMFPCA:
    n_components = PAPER_K if args.k is None else args.k
    given = {name: getattr(args, name) for name in ("method", "order", "align")}
    given |= {name: _per_feature(getattr(args, name)) for name in ("weights", "smoothing", "noise")}
    settings = paper_settings(n_components) if args.paper_settings else {}
    settings |= {name: value for name, value in given.items() if value is not None}
    return DerivativeMFPCA(n_components=n_components, **settings)


def _per_feature(text: str | None) -> object:
    """A word, a number, or FEATURE=VALUE,... The estimator says what is wrong with any of them."""
    if text is None or "=" not in text:
        return None if text is None else _number_or_word(text)
    # A feature's name may itself hold commas.
    pairs = re.findall(r"(.+?)(?:=([^,=]*)(?:,|$)|$)", text)
    return {name.strip(): _number_or_word(value) for name, value in pairs}


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _thresholds(given: Mapping[str, str]) -> Thresholds:
    if unknown := [name for name in given if name not in RANGES]:
        raise InputError(f"There is no threshold {listing(unknown)}. Use {listing(RANGES, 20)}.")
    return Thresholds(**{name: _number_or_word(value) for name, value in given.items()})  # type: ignore[arg-type]
