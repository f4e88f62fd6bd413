from node.epoch_memory import *  # noqa: F403  forwards
