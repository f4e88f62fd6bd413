from adversary.knowledge import *  # noqa: F403  forwards
