"""The Monte Carlo driver, its workers and the indices."""
