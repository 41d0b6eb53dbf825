"""Why a stretch at a vessel's end is not graded, in the few words that a chart has room for."""

AORTA = "aorta"
CATHETER = "guide catheter"
WIRE_AT_REST = "wire at rest"
CROPPED = "cropped"
UNSURE_START = "first 3 mm"
TOO_SMALL = "too small to grade"
