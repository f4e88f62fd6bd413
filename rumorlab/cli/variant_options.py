from rumorlab.cli.options import *  # noqa: F403  forwards
