"""The command line, and the lines of Python, that give a result again."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from vesselslope import DerivativeMFPCA, Result, Thresholds
from vesselslope.terms import ReadOptions, applied, paper_settings

_FLAGS = {"n_components": "-k", "columns": "--column", "sheets": "--sheet"}


def command_line(result: Result) -> str:
    """For a POSIX shell, in the folder that holds the files."""
    words, settings = (
        ["vesselslope", "analyze", *_files(result), "--out", "results"],
        _model(result),
    )
    paper = paper_settings(result.model.n_components) if result.model else {}
    if paper and result.model and paper.items() <= result.model.get_params().items():
        words.append("--paper-settings")
        settings = {name: value for name, value in settings.items() if name not in paper}
    for name, value in (
        settings | _reading(result) | _groups(result) | {"threshold": _thresholds(result)}
    ).items():
        values: list[Any] = list(value) if isinstance(value, tuple) else [value]
        if isinstance(value, Mapping):
            value = (
                {key: ":".join(map(str, one)) for key, one in value.items()}
                if name == "crop"
                else value
            )
            values = [f"{key}={one}" for key, one in value.items()]
            values = [",".join(values)] if name in settings else values
        words += [f"{_FLAGS.get(name, '--' + name.replace('_', '-'))}={one}" for one in values]
    if result.bands:
        words.append("--bands")
    return shlex.join(words)


def python_lines(result: Result) -> str:
    def call(arguments: Mapping[str, object]) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in arguments.items())

    reading = ", ".join(filter(None, [repr(_files(result)), call(_reading(result))]))
    lines = ["import vesselslope as vs", "", f"cohort = vs.read_cohort({reading})"]
    arguments = ["cohort"]
    if result.model:
        arguments.append(f"vs.DerivativeMFPCA({call(_model(result))})")
    if changed := _thresholds(result):
        arguments.append(f"thresholds=vs.Thresholds({call(changed)})")
    arguments += filter(None, [call(_groups(result))])
    lines.append(f"result = vs.analyze({', '.join(arguments)})")
    if result.bands:
        lines.append("result.bootstrap()")
    return "\n".join([*lines, "result.export('results')"])


def _files(result: Result) -> list[str]:
    """A name that starts with a dash would be taken for a flag."""
    names = (source.name for source in result.cohort.sources)
    return [f"./{name}" if name.startswith("-") else name for name in names]


def _changed(values: Mapping[str, Any], usual: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value != usual[name]}


def _reading(result: Result) -> dict[str, Any]:
    return _changed(asdict(result.cohort.options), asdict(ReadOptions()))


def _model(result: Result) -> dict[str, Any]:
    return (
        _changed(result.model.get_params(), DerivativeMFPCA().get_params()) if result.model else {}
    )


def _groups(result: Result) -> dict[str, Any]:
    return {name: value for name in ("group_by", "adjust") if (value := getattr(result, name))}


def _thresholds(result: Result) -> dict[str, Any]:
    return _changed(result.limits, applied(Thresholds(), result.cohort.ratio_index))
