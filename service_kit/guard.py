from service_kit.access import *  # noqa: F403  forwards
