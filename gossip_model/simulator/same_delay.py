from gossip_model.simulator.cost import *  # noqa: F403  forwards
