"""The settings of the paper's application."""

from typing import Any

PAPER_K = 5


def paper_settings(n_components: float) -> dict[str, Any]:
    """The estimator's arguments. DMKL's first expansion has K terms, if K is a count."""
    n_expansion = int(n_components) if n_components >= 1 else None
    return {
        "weights": "none",
        "smoothing": 0.1,
        "n_grid": 1001,
        "n_expansion": n_expansion,
        "noise": "independent",
        "align": "none",
    }
