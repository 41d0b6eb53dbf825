"""The pressure ratios in clinical use. The reader, verdicts, charts and exports all follow this."""

from dataclasses import dataclass
from typing import Literal

State = Literal["hyperaemia", "rest", "unknown"]


@dataclass(frozen=True)
class Index:
    """One pressure ratio.

    Attributes
    ----------
    spellings
        Headings in lower case, less spaces and punctuation. Earlier ones are preferred.
    cutoff, target
        A distal value at or below the first is significant; the second is the aim after stenting.
        None where there is no settled value: the user is then asked, and no verdict is given.
    focal_ppg
        The PPG from which disease is mainly focal: QFR's, unless the index has its own.
    """

    label: str
    spellings: str
    state: State
    cutoff: float | None
    target: float | None
    source: str
    focal_ppg: float = 0.78


def _estimate_of_ffr(label: str, spellings: str) -> Index:
    source = "It estimates FFR, and takes FFR's cut-off and target"
    return Index(label, spellings, "hyperaemia", 0.80, 0.90, source)


def _like_ifr(label: str, spellings: str, study: str) -> Index:
    return Index(label, spellings, "rest", 0.89, 0.95, f"{study}; the target is iFR's")


# Pd/Pa under hyperaemia is FFR, and at rest has its own cut-off, so the bare name settles neither.
UNSTATED_PDPA, RESTING_PDPA = "pdpa", "resting_pdpa"

# Where a file has several, the first in this order is measured.
INDICES = {
    "qfr": Index(
        "QFR",
        "qfr quantitativeflowratio quantitativeflowratioqfr qfrvalue qfrpullback contrastqfr cqfr",
        "hyperaemia",
        0.80,
        0.90,
        "NICE; AQVA, PMID 36898939",
    ),
    "ffr": Index(
        "FFR",
        "ffr fractionalflowreserve ffrvalue ffrpullback hyperaemicpdpa hyperemicpdpa "
        "pdpahyperaemia pdpahyperemia pdpahyperaemic pdpahyperemic pdpaadenosine",
        "hyperaemia",
        0.80,
        0.90,
        "PMID 41553082; PMC7982137",
        focal_ppg=0.62,
    ),
    "ifr": Index(
        "iFR",
        "ifr instantaneouswavefreeratio ifrvalue ifrpullback",
        "rest",
        0.89,
        0.95,
        "PMID 30562079; DEFINE PCI, PMID 34991824",
    ),
    "vffr": _estimate_of_ffr("vFFR", "vffr vesselffr"),
    "uqfr": _estimate_of_ffr("μQFR", "uqfr muqfr murayqfr murrayqfr ufr"),
    "caffr": _estimate_of_ffr("caFFR", "caffr"),
    "ffrangio": _estimate_of_ffr("FFRangio", "ffrangio angioffr"),
    "ffrct": _estimate_of_ffr("CT-FFR", "ffrct ctffr ctderivedffr"),
    "ctqfr": _estimate_of_ffr("CT-QFR", "ctqfr qfrct"),
    "ofr": _estimate_of_ffr("OFR", "ofr opticalflowratio"),
    "rfr": _like_ifr("RFR", "rfr restingfullcycleratio", "PMID 41553082"),
    "dpr": _like_ifr("dPR", "dpr diastolicpressureratio", "doi 10.1007/s12928-020-00648-4"),
    "dfr": _like_ifr(
        "DFR",
        "dfr diastolichyperemiafreeratio diastolichyperaemiafreeratio",
        "Open Heart's review of resting ratios",
    ),
    RESTING_PDPA: Index(
        "Resting Pd/Pa",
        "restingpdpa restpdpa pdparest pdparesting pdpaatrest baselinepdpa pdpabaseline",
        "rest",
        0.92,
        None,
        "RESOLVE; CONTRAST found 0.91",
    ),
    # Contrast FFR to some, with a cut-off of its own, and computed FFR to others.
    "cffr": Index("cFFR", "cffr contrastffr", "unknown", None, None, ""),
    UNSTATED_PDPA: Index("Pd/Pa", "pdpa pdparatio", "unknown", None, None, ""),
    "pressure_ratio": Index("Pressure ratio", "", "unknown", None, None, ""),
}


def borrowed_note(name: str) -> str:
    """Which of the definitions behind the measures were made for another index than this one."""
    if name == "qfr":
        return ""
    if name == "ffr":
        return "The pattern rule is borrowed from QFR."
    note = "The pattern rule is borrowed from QFR, and PPG from FFR and QFR."
    if INDICES[name].state == "rest":
        note += " Losses are smaller at rest, so both can understate disease."
    return note


def index_spelled(heading: str) -> str | None:
    key = "".join(filter(str.isalnum, heading.casefold()))
    return next((name for name, one in INDICES.items() if key in one.spellings.split()), None)
