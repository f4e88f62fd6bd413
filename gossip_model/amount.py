from gossip_model.checks import *  # noqa: F403  forwards
