from orchestrator.analysis.worker import *  # noqa: F403  forwards
