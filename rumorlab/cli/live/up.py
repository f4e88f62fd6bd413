from rumorlab.cli.live.services import *  # noqa: F403  forwards
