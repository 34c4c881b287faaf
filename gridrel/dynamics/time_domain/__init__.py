"""The compiled simulator: the models, the network, the relays and the integrator."""
