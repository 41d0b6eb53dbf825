"""Stage 1: bytes to grids of cells, and what one cell says."""
