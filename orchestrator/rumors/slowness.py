from orchestrator.rumors.result import *  # noqa: F403  forwards
