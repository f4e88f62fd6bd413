from node.network_view import *  # noqa: F403  forwards
