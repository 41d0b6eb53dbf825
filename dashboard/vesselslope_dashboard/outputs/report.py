"""One self-contained HTML file, for a vessel or for the cohort, that prints on A4."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import date
from html import escape

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

import vesselslope
from vesselslope import InputError, Result
from vesselslope.coronary import Vessel
from vesselslope.evaluation import close_neighbours
from vesselslope.model import NOT_CONVERGED
from vesselslope.results import CurveView, is_sample
from vesselslope.terms import borrowed_note, counted
from vesselslope_dashboard.figures.canvas import CONFIG, standalone
from vesselslope_dashboard.figures.components import component_figure
from vesselslope_dashboard.figures.curves import MOST_CURVES, raw_figure
from vesselslope_dashboard.figures.groups import groups_figure
from vesselslope_dashboard.figures.scores import MOST_POINTS, scores_figure, standing_figure
from vesselslope_dashboard.figures.vessel import vessel_figure
from vesselslope_dashboard.wording import general as wording
from vesselslope_dashboard.wording import listings as listings
from vesselslope_dashboard.wording.changes import change_numbers
from vesselslope_dashboard.wording.components import (
    component_sentence,
    neighbours_sentence,
    shares_sentence,
)
from vesselslope_dashboard.wording.groups import (
    SCORE_TESTS_NOTE,
    agreement_sentence,
    groups_sentence,
    method_note,
    regions_listing,
    score_tests_listing,
    table_listing,
    timing_listing,
)
from vesselslope_dashboard.wording.vessel import (
    KeyNumber,
    changed_thresholds,
    doubted_sentence,
    graded_sentence,
    key_numbers,
    poor_fit_sentence,
    stent_error,
    stent_numbers,
    stent_verdict,
)

# What fits between an A4 page's margins, in CSS pixels.
_WIDTH = 680
_MOST_ROWS = 1000
_MOST_REGIONS = 12
MOST_COMPARED_UNASKED = 2000
_MOST_DIGESTS = 5
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_STYLE = f"""
@page {{ size: A4; margin: 12mm 14mm; }}
body {{ width: {_WIDTH}px; margin: 0 auto; font: 12px/1.4 system-ui, sans-serif; color: #1c2330; }}
h1 {{ font-size: 20px; margin: 8px 0 2px; }}
h2 {{ font-size: 14px; margin: 14px 0 4px; break-after: avoid; }}
h1, p, td {{ overflow-wrap: anywhere; }}
p {{ margin: 4px 0; }}
section, tr {{ break-inside: avoid; }}
table {{ border-collapse: collapse; width: 100%; font-size: 11px; }}
th, td {{ text-align: left; padding: 2px 6px; border-bottom: 1px solid #dde1e7; }}
td {{ min-width: 42px; }}
td:first-child {{ min-width: 80px; }}
.numbers {{ display: flex; gap: 4px; margin: 8px 0; }}
.numbers div {{ flex: auto; border: 1px solid #dde1e7; padding: 4px 6px; font-size: 10px; }}
.numbers b {{ display: block; font-size: 14px; white-space: nowrap; }}
.numbers small {{ font-size: inherit; }}
.numbers p {{ display: none; }}
.warning {{ border-left: 3px solid #d9822b; padding-left: 6px; }}
"""


def vessel_report(
    result: Result, vessel_id: str, stents: Sequence[tuple[float, float]] = ()
) -> str:
    cohort, analysis = result.cohort, result.fit
    view = result.view(vessel_id)
    curve = view.curve
    label = cohort.labels[curve]
    parts = [_text(f"{wording.label_name(cohort)} in the file: {label}.")] * bool(label)
    patient = cohort.patient_ids[curve]
    parts += [_text(f"Patient: {patient}.")] * bool(patient)
    parts += [_text(doubt, "warning") for doubt in view.doubts]
    if view.vessel:
        parts += _clinical_parts(view, view.vessel, stents)
    parts.append(f"<section>{_chart(vessel_figure(view, stents), most_height=700)}</section>")
    if view.vessel and view.vessel.lesions:
        parts.append(_section("Focal drops", _table(listings.lesions_listing(cohort, view.vessel))))
    if view.vessel and view.vessel.lumen and view.vessel.lumen.clear:
        parts.append(_section("Stenoses", _table(listings.stenoses_listing(cohort, view.vessel))))
    if analysis:
        reference = counted(analysis.model.n_curves_, cohort.noun)
        poor = poor_fit_sentence(view.captured(analysis.model.method), cohort.noun)
        parts += [
            _section(
                f"How much of the {cohort.noun}'s own derivative the refit captures",
                _table(listings.captured_listing(view)) + (_text(poor, "warning") if poor else ""),
            ),
            _section(
                f"Scores against the {reference} that the model was fitted on",
                _chart(standing_figure(analysis, curve)),
            ),
        ]
    return _page(f"{cohort.noun.capitalize()} {cohort.ids[curve]}", result, parts, vessel_id)


def numbers_html(numbers: Sequence[KeyNumber]) -> str:
    """The page shows a number's explanation while it is pointed at or has the focus."""
    boxes = "".join(
        f'<div tabindex="0"><span>{escape(one.label)}</span><b>{escape(one.value)}</b>'
        f'<small class="{"alarm" * (one.remark == "significant")}">{escape(one.remark)}</small>'
        f"<p>{escape(one.help)}</p></div>"
        for one in numbers
    )
    return f'<div class="numbers">{boxes}</div>'


def _clinical_parts(
    view: CurveView, vessel: Vessel, stents: Sequence[tuple[float, float]]
) -> list[str]:
    parts = [numbers_html(key_numbers(view.cohort, vessel, view.thresholds))]
    if view.change:
        parts.insert(0, numbers_html(change_numbers(view.cohort, view.change, view.thresholds)))
    if vessel.ruling:
        parts.append(_text(vessel.ruling.reason))
    parts.append(_text(graded_sentence(vessel, view.thresholds)))
    parts.append(_text(doubted_sentence(vessel)))
    if stents and (index := view.cohort.ratio_index):
        stent = view.stent(stents)
        spans = " and ".join(f"{start:g}–{end:g} mm" for start, end in stents)
        values = ", ".join(f"{one.value} ({one.label.lower()})" for one in stent_numbers(stent))
        outcome = f"Virtual stent at {spans}: predicted {index.label} {values}."
        parts.append(
            _text(f"{outcome} {stent_verdict(stent)} {stent_error(view.cohort)}", "warning")
        )
    return parts


def cohort_report(result: Result) -> str:
    cohort = result.cohort
    curves = _text(wording.sampling_note(cohort, MOST_CURVES)) + _chart(raw_figure(result.grouped))
    parts = [_section("Measured curves", curves)]
    if result.fit:
        parts += _component_parts(result) + _group_parts(result)
    if cohort.is_coronary:
        measures = result.measure()
        table = _table(listings.measures_listing(cohort, measures.vessels)[:_MOST_ROWS])
        borrowed = _text(borrowed_note(cohort.ratio_feature) if cohort.ratio_feature else "")
        parts += ["<h2>Vessels</h2>", borrowed, _cut_short(len(cohort), "vessels.csv"), table]
        if len(measures.stenoses):
            stenoses = listings.all_stenoses_listing(measures.stenoses)
            parts += [
                "<h2>Stenoses</h2>",
                _cut_short(len(stenoses), "stenoses.csv"),
                _table(stenoses[:_MOST_ROWS]),
            ]
    notices = listings.notices_listing(result)
    parts += [
        "<h2>What was read</h2>",
        _cut_short(len(notices), "notices.csv"),
        _table(notices[:_MOST_ROWS]),
    ]
    return _page(f"Cohort of {counted(len(cohort), cohort.noun)}", result, parts)


def _component_parts(result: Result) -> list[str]:
    parts, cohort, analysis = [], result.cohort, result.analysis
    for k, neighbours in enumerate(close_neighbours(analysis.model)):
        title = f"Component {k + 1}: {shares_sentence(analysis, k)}"
        body = _text(component_sentence(analysis, k)) + _chart(
            component_figure(analysis, [k], "derivatives", result.bands)
        )
        body += (
            _chart(component_figure(analysis, [k], "curves"))
            if analysis.model.align == "lesion"
            else ""
        )
        warning = _text(neighbours_sentence(neighbours), "warning") if neighbours else ""
        parts.append(_section(title, body + warning))
    boxes = _chart(scores_figure(result))
    parts.append(_section("Scores", _text(wording.sampling_note(cohort, MOST_POINTS)) + boxes))
    return parts


def _group_parts(result: Result) -> list[str]:
    """None if there are no groups to compare, or if that is slow and was not asked for."""
    try:
        if not result.is_compared and len(result.cohort) > MOST_COMPARED_UNASKED:
            return []
        groups = result.compare_groups()
    except InputError:
        return []
    notes = "".join(_text(note, "warning") for note in groups.notes)
    comparison = _text(groups_sentence(groups)) + _chart(groups_figure(groups))
    comparison += _text(method_note(groups))
    scores = _table(score_tests_listing(result)) + _text(SCORE_TESTS_NOTE)
    scores += "".join(_text(note, "warning") for note in groups.measurement.notes)
    name = wording.grouping_name(result.cohort, result.group_by or "")
    return [
        _section(
            f"The cohort by {name}",
            _table(table_listing(result)) + _text(agreement_sentence(result)),
        ),
        _section("Where the groups differ", comparison + notes),
        "" if groups.regions.empty else _table(regions_listing(groups)[:_MOST_REGIONS]),
        _cut_short(len(groups.regions), "group_regions.csv", _MOST_REGIONS),
        "" if groups.timing.empty else _table(timing_listing(groups)),
        _section("Do their scores differ?", scores),
    ]


def _page(title: str, result: Result, parts: Sequence[str], about: str | None = None) -> str:
    analysis = result.fit
    # Where each vessel has its own file, the files' names would put other patients in the report.
    sources = result.cohort.sources
    is_one = sum(one.name not in result.cohort.side_files for one in sources) == 1
    origin = result.cohort.origin if is_one else counted(len(sources), "file")
    inputs = [f"SHA-256 {source.sha256}" for source in sources[:_MOST_DIGESTS]]
    facts = [origin, *filter(None, [result.summary])]
    warnings = [wording.SIMULATED_NOTE] * is_sample(result.cohort)
    warnings += [changed_thresholds(result.thresholds, result.cohort)] * result.cohort.is_coronary
    warnings += [NOT_CONVERGED] * bool(analysis and not analysis.model.converged_)
    record = replace(result, group_by=None).settings | {"inputs": inputs}
    if about is not None:
        # A report on one patient names no other.
        options = result.cohort.options
        crop = {name: span for name, span in options.crop.items() if name == about}
        record["reading"] = asdict(options) | {"exclude": len(options.exclude) or "", "crop": crop}
    rows = [(name.replace("_", " "), _spelled_out(value)) for name, value in record.items()]
    settings = _table(pd.DataFrame(rows, columns=["Setting", "Value"]))
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style><script>{get_plotlyjs()}</script>"
        f"</head><body><h1>{escape(title)}</h1>{_text(' · '.join(facts))}"
        f"{_text(f'vesselslope {vesselslope.__version__}, {date.today()}. {wording.DISCLAIMER}')}"
        f"{''.join(_text(warning, 'warning') for warning in warnings)}{''.join(parts)}"
        f"{_section('Settings', settings)}</body></html>"
    )


def _spelled_out(value: object) -> str:
    if isinstance(value, dict):
        parts = {name: _spelled_out(inner) for name, inner in value.items()}
        separator = "; " if any(isinstance(inner, dict) for inner in value.values()) else ", "
        return separator.join(f"{name}: {text}" for name, text in parts.items() if text)
    if isinstance(value, list | tuple):
        return ", ".join(map(_spelled_out, value))
    return f"{value:.4g}" if isinstance(value, float) else "" if value is None else str(value)


def _chart(figure: go.Figure, most_height: int = 960) -> str:
    height = min(figure.layout.height, most_height)
    figure = standalone(figure).update_layout(width=_WIDTH, height=height, font={"size": 10})
    config = CONFIG | {"modeBarButtons": [["toImage"]], "modeBarButtonsToRemove": []}
    return str(figure.to_html(full_html=False, include_plotlyjs=False, config=config))


def _table(table: pd.DataFrame) -> str:
    return table.to_html(index=False, border=0, na_rep="–", float_format="{:g}".format)


def _cut_short(n_rows: int, file: str, most: int = _MOST_ROWS) -> str:
    return _text(f"The first {most:,} of {n_rows:,}; {file} has all.") * (n_rows > most)


def _section(title: str, body: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{body}</section>"


def _text(text: str, kind: str = "plain") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""
