from orchestrator.settings import *  # noqa: F403  forwards
