from adversary.precision import *  # noqa: F403  forwards
from gossip_model.simulator.spreading import *  # noqa: F403  forwards
