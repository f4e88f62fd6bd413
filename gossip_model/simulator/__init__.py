"""The simulator. Numba is imported with `kernels`, when something is first simulated.

A measure asks `trials` for rumors. `batches` spreads them over threads, and `runner` runs each batch in one
of the `kernels` or on the `engine`.
"""
