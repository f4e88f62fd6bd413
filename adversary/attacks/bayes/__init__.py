"""`bayes`: a posterior over the suspects, learned from simulated rumors of the very setting under attack.

`training_plan` says how much of each rumor is read. `graph_features`, `routes` and `time_features` work out
what is known before a rumor. `kernels` describe each suspect in each rumor and score it, and `model` trains
that scorer and adds up the rumors. Of a protocol they read only what it declares: its marks and its hints.
Importing those modules imports Numba; importing this one does not.
"""
