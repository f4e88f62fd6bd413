from node.protocols.kit.declarations import *  # noqa: F403  forwards
