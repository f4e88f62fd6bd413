from adversary.metrics import *  # noqa: F403  forwards
