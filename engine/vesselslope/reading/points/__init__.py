"""Stage 3: tables to points, ids and labels, as the file has them."""
