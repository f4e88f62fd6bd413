from orchestrator.doctor.checks import *  # noqa: F403  forwards
