"""`bayes`: a posterior over the suspects, learned from simulated rumors of the very setting under attack.

`kernels` describe each suspect in each rumor and score it, `model` trains that scorer, and `series` adds up
the rumors. Only `routes` and `layout` know anything of a protocol: its stems, and how its nodes wait.
Importing those modules imports Numba; importing this one does not.
"""
