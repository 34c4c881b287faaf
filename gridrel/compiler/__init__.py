"""From a study to a Pyomo model, and from that to arrays."""
