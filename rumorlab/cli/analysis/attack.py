from rumorlab.cli.analysis.stored import *  # noqa: F403  forwards
