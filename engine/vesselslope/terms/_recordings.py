"""The usual words for recordings of one vessel or subject, and the order that they imply."""

import re
import unicodedata
from collections.abc import Iterable

RECORDING = "recording"
# Each series runs from first to last. Only the first is about a treatment.
_SERIES = (
    ("baseline|pre|before|vor|avant", "post|after|nach|apres|après", "final", "follow[ _-]?up|fu"),
    ("baseline|rest|resting", "stress|hypera?emia|hypera?emic|adenosine|exercise", "recovery"),
    ("diastole|diastolic", "systole|systolic"),
)
_TREATMENT = (
    r"(?:[ _-]?(?:pci|ptca|angioplasty|stent|stenting|op|treatment|intervention|procedure))?"
)
_EDGE_BEFORE, _EDGE_AFTER = r"(?<![^\W\d_])", r"(?![^\W\d_])"
_WORD = re.compile(
    rf"{_EDGE_BEFORE}(?:{'|'.join(map('|'.join, _SERIES))}){_TREATMENT}{_EDGE_AFTER}", re.IGNORECASE
)
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?!\d)")


def split_recording(name: str) -> tuple[str, str] | None:
    """The one usual word, or else the date, in a name such as 'V7_pre', and the rest of it."""
    name = unicodedata.normalize("NFKC", name)
    found = list(_WORD.finditer(name)) or list(_DATE.finditer(name))
    if len(found) != 1:
        return None
    around = name[: found[0].start()].rstrip(" _-./(["), name[found[0].end() :].lstrip(" _-./)]")
    return found[0][0], "_".join(filter(None, around))


def usual_order(names: Iterable[str]) -> list[str]:
    """The distinct names from first to last; none unless they are different words of one series.

    The rest of each name must be the same, since 'pre-discharge' does not come before 'post-PCI'.
    """
    distinct = list(dict.fromkeys(names))
    parts = [split_recording(name) for name in distinct]
    if len({part[1].casefold() for part in parts if part}) > 1:
        return []
    for series in _SERIES:
        ranks = [_rank(name, series) for name in distinct]
        if -1 not in ranks and len(set(ranks)) == len(ranks):
            return [name for _, name in sorted(zip(ranks, distinct, strict=True))]
    return []


def may_span_a_treatment(first: str, second: str) -> bool:
    """False if the usual words tell of something else: rest and stress, or pre- and post-nitro."""
    if not usual_order([first, second]):
        return True
    says_no_more = not any(part[1] for part in map(split_recording, (first, second)) if part)
    return says_no_more and _rank(first, _SERIES[0]) == 0 and _rank(second, _SERIES[0]) in (1, 2)


def _rank(name: str, series: tuple[str, ...]) -> int:
    word = found[0] if (found := split_recording(name)) else ""
    fits = [re.fullmatch(f"(?:{step}){_TREATMENT}", word, re.IGNORECASE) for step in series]
    return next((rank for rank, fit in enumerate(fits) if fit), -1)
