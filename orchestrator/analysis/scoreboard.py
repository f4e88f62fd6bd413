from orchestrator.analysis.second_attack import *  # noqa: F403  forwards
