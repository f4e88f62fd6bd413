from service_kit.user_text import *  # noqa: F403  forwards
