"""Simulated data with a known truth, and the studies that measure the methods against it."""

from vesselslope.simulation._study import REPORTED, run_study, summarise

__all__ = ["REPORTED", "run_study", "summarise"]
