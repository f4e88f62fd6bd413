from gossip_model.topology.graph import *  # noqa: F403  forwards
