"""Stage 4: points to one checked cohort."""
