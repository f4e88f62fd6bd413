from adversary.attacks.bayes.graph_features import *  # noqa: F403  forwards
