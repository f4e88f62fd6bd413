from adversary.attacks.bayes.training_plan import *  # noqa: F403  forwards
