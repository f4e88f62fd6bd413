from gossip_model.topology.node_names import *  # noqa: F403  forwards
