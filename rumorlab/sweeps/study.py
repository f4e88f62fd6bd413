from rumorlab.sweeps.comparing import *  # noqa: F403  forwards
