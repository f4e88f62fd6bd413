from gossip_model.simulator.pooling import *  # noqa: F403  forwards
