"""Stage 2: cells to tables, each with a layout and a role for every column."""
