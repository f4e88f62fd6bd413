from node.server import *  # noqa: F403  forwards
