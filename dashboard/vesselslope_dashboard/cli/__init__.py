"""The vesselslope command."""
