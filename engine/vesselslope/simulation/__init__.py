"""Simulated data with a known truth, and the studies that measure the methods against it."""
