from node.protocols.kit.epochs import *  # noqa: F403  forwards
