"""Many operators: correlator matrices, the variational method, and spins."""
