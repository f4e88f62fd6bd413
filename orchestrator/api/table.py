from orchestrator.api.openapi import *  # noqa: F403  forwards
