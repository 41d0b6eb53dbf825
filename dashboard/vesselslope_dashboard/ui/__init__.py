"""Widgets and per-visitor state that several pages share."""
