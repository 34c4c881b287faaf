"""Dynamic security in the chronological driver: the failures of a year, and what they lose."""
