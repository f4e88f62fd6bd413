from orchestrator.rumors.plan import *  # noqa: F403  forwards
