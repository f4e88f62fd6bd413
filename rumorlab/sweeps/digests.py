from rumorlab.sweeps.checkpoint import *  # noqa: F403  forwards
from service_kit.identity import *  # noqa: F403  forwards
