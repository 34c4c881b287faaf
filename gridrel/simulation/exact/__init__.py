"""Indices without sampling: by the capacity outage probability table, or by enumeration."""
