from node.standalone.network import *  # noqa: F403  forwards
