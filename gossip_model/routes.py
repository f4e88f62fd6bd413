from gossip_model.simulator.trials import *  # noqa: F403  forwards
