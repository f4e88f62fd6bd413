from rumorlab.sweeps.jobs import *  # noqa: F403  forwards
