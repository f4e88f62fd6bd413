"""`bayes`: a posterior over the suspects, learned from simulated rumors of the very setting under attack.

Nothing here knows a protocol. `kernels` describe each suspect in each rumor and score it, `model` trains that
scorer, and `series` adds up the rumors. Importing those modules imports Numba; importing this one does not.
"""
