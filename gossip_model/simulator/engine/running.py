from gossip_model.simulator.runner import *  # noqa: F403  forwards
