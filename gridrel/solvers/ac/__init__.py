"""States of an AC network: Ipopt, the checks of its answers, and proofs that spare it."""
