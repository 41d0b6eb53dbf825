"""The front ends: pages, figures, report and command line. Nothing here is public."""
