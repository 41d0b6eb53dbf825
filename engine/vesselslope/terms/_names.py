"""What can be asked for by name, with the words that users see for each."""

METHOD_TITLES = {"dmfpca": "DMFPCA", "dmkl": "DMKL", "direct": "Direct", "joint": "Joint"}
METHOD_SUMMARIES = {
    "dmfpca": "learns from the whole cohort how each feature varies",
    "dmkl": "finds components of the curves, then differentiates them",
    "direct": "smooths and differentiates each curve by itself",
    "joint": "models the features together, so that each informs the others",
}
ALIGNMENTS = {"none": "by length", "lesion": "by lesion", "elastic": "elastically"}
NOISE_KINDS = ("auto", "independent", "correlated")
ORDER_NAMES = ("values", "slope", "second derivative")

PAPER_DMKL = "dmkl-paper"
STUDIED_METHODS = METHOD_TITLES | {PAPER_DMKL: "DMKL, L = K"}
PAPER_PROCESSES = {
    "dense": "Dense, no noise",
    "noisy": "Dense, σ = 0.5",
    "medium": "50–60 points",
    "sparse": "10–20 points",
}
PROCESSES = PAPER_PROCESSES | {
    "steps": "Moving steps",
    "unrelated": "Unrelated features",
    "unequal": "Unequal noise",
    "few": "12 curves",
    "coronary": "Simulated vessels",
    "correlated": "Correlated noise",
    "visits4": "Four visits",
    "visits5": "Five visits",
    "rare": "A rare sharp shape",
    "clusters": "Two clusters",
}
