from rumorlab.sweeps.lists import *  # noqa: F403  forwards
