"""The choice of whole blocks of load, in the hours in which some load must be shed."""
