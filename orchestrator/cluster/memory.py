from orchestrator.cluster.membership import *  # noqa: F403  forwards
