"""Clinical measures of coronary vessels, each taken from that vessel's own profiles."""
