from rumorlab.cli.live.run import *  # noqa: F403  forwards
