"""The usual words for recordings of one vessel or subject, and the order that they imply."""

import re
from collections.abc import Iterable

RECORDING = "recording"
# Each series runs from first to last. Only the first is about a treatment.
_SERIES = (
    ("baseline|pre|before|vor|avant", "post|after|nach|apres|après", "final", "follow[ _-]?up"),
    ("baseline|rest|resting", "stress|hypera?emia|hypera?emic|adenosine|exercise", "recovery"),
    ("diastole|diastolic", "systole|systolic"),
)
_TREATMENT = r"(?:[ _-]?(?:pci|stent|stenting|op|treatment|intervention|procedure))?"
_EDGE_BEFORE, _EDGE_AFTER = r"(?<![^\W\d_])", r"(?![^\W\d_])"
_WORD = re.compile(
    rf"{_EDGE_BEFORE}(?:{'|'.join(map('|'.join, _SERIES))}){_TREATMENT}{_EDGE_AFTER}", re.IGNORECASE
)
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d[-_.]?[01]\d[-_.]?[0-3]\d(?!\d)")


def split_recording(name: str) -> tuple[str, str] | None:
    """The one usual word, or else the date, in a name such as 'V7_pre', and the rest of it."""
    found = list(_WORD.finditer(name)) or list(_DATE.finditer(name))
    if len(found) != 1:
        return None
    around = name[: found[0].start()].rstrip(" _-./(["), name[found[0].end() :].lstrip(" _-./)]")
    return found[0][0], "_".join(filter(None, around))


def usual_order(names: Iterable[str]) -> list[str]:
    """The distinct names from first to last; none unless they are different words of one series."""
    distinct = list(dict.fromkeys(names))
    for series in _SERIES:
        ranks = [_rank(name, series) for name in distinct]
        if -1 not in ranks and len(set(ranks)) == len(ranks):
            return [name for _, name in sorted(zip(ranks, distinct, strict=True))]
    return []


def are_states(names: Iterable[str]) -> bool:
    """Whether they name conditions, such as rest and stress, between which nothing was treated."""
    distinct = set(names)
    return bool(usual_order(distinct)) and any(_rank(name, _SERIES[0]) < 0 for name in distinct)


def _rank(name: str, series: tuple[str, ...]) -> int:
    word = found[0] if (found := split_recording(name)) else ""
    fits = [re.fullmatch(f"(?:{step}){_TREATMENT}", word, re.IGNORECASE) for step in series]
    return next((rank for rank, fit in enumerate(fits) if fit), -1)
