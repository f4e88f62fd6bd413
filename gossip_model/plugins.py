from gossip_model.preparation import *  # noqa: F403  forwards
