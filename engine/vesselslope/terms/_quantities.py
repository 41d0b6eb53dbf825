"""What a column's name says about its label and unit."""

import re
from dataclasses import dataclass

from vesselslope.terms._indices import INDICES

POSITION_MM = "position_mm"
DIAMETER = "diameter_mm"
UNITLESS_DIAMETER = "diameter"
PRESSURE_RATIOS = {name: index.label for name, index in INDICES.items()}
PATTERNS = ("focal", "serial", "diffuse", "mixed")

_SUFFIX_UNITS = (
    "mm|cm|um|m|km|mm2|cm2|kg|g|mg|ms|s|min|h|days|weeks|months|years|deg|rad|pa|kpa|mmhg|percent"
)
_UNIT_SPELLINGS = {
    "um": "µm",
    "mm2": "mm²",
    "cm2": "cm²",
    "pa": "Pa",
    "kpa": "kPa",
    "mmhg": "mmHg",
    "percent": "%",
}
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")
_SUFFIXED = re.compile(rf"(.+?)[ _]({_SUFFIX_UNITS})", re.IGNORECASE)


@dataclass(frozen=True)
class Quantity:
    """A label and a unit, which is empty if there is none or the name does not give it."""

    label: str
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


def describe(name: str) -> Quantity:
    """Split a name such as ``height_cm`` or ``Speed (m/s)`` into a label and a unit."""
    if name in PRESSURE_RATIOS:
        return Quantity(PRESSURE_RATIOS[name])
    label, unit = name, ""
    if match := _BRACKETED.fullmatch(name):
        label, unit = match.groups()
    elif match := _SUFFIXED.fullmatch(name):
        label, unit = match[1], _UNIT_SPELLINGS.get(match[2].lower(), match[2].lower())
    return Quantity(label.replace("_", " "), unit)
