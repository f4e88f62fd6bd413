"""The simulator. Numba is imported with `kernels`, when something is first simulated."""
