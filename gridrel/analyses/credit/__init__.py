"""Capacity credit: searches for the load or the capacity at which a risk meets its target."""
