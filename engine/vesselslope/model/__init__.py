"""The estimator: its settings, what a fit learns, scoring and saving."""
