from rumorlab.cli.modelling.session import *  # noqa: F403  forwards
