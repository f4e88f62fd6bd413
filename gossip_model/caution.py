"""Warnings that point at the user's own line."""

import inspect
import warnings

OUR_PACKAGES = ("rumorlab", "orchestrator", "adversary", "gossip_model", "node", "service_kit")


def is_ours(module: object) -> bool:
    return str(module).partition(".")[0] in OUR_PACKAGES


def warn(text: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and is_ours(frame.f_globals.get("__name__")):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, stacklevel=level)
