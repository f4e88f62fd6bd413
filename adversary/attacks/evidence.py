from adversary.observations import *  # noqa: F403  forwards
