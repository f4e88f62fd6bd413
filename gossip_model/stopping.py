from gossip_model.bounds import *  # noqa: F403  forwards
