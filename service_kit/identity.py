from service_kit.code_identity import *  # noqa: F403  forwards
