from service_kit.watchdog import *  # noqa: F403  forwards
