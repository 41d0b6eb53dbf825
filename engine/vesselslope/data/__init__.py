"""The cohort, and the means of working through one."""
