from adversary.precision import *  # noqa: F403  forwards
