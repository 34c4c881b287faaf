"""From a state to its curtailment: by proof where possible, else by a solver."""
