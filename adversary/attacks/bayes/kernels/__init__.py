"""The compiled parts of the Bayesian attack. Importing one of them imports Numba."""
