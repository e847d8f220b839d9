"""The rate allocation problem (the paper's SP3), and the solvers for it."""
