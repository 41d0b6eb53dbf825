"""Clinical measures of coronary vessels, each taken from that vessel's own profiles."""

from vesselslope.coronary._change import Change
from vesselslope.coronary._changes import FEWEST_FOR_AGREEMENT, PREDICTIONS, Changes, treated_pairs
from vesselslope.coronary._lumen import Lumen, Span
from vesselslope.coronary._pullback import Pullback
from vesselslope.coronary._stent import StentPrediction
from vesselslope.coronary._vessel import Vessel, measure_vessel

__all__ = [
    "FEWEST_FOR_AGREEMENT",
    "PREDICTIONS",
    "Change",
    "Changes",
    "Lumen",
    "Pullback",
    "Span",
    "StentPrediction",
    "Vessel",
    "measure_vessel",
    "treated_pairs",
]
