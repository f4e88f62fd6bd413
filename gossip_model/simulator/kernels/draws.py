from gossip_model.simulator.kernels.random_numbers import *  # noqa: F403  forwards
