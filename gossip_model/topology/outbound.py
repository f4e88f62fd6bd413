from gossip_model.topology.families import *  # noqa: F403  forwards
from gossip_model.topology.placement import *  # noqa: F403  forwards
