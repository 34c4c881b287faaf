"""Outage histories, wind and load, as reproducible random states."""
