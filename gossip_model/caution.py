"""Warnings that point at the user's own line."""

import inspect
import sys
import traceback
import warnings

from service_kit.identity import is_ours


def is_users_call(depth: int) -> bool:
    """Whether none of our code is under way, but for the `depth` innermost calls, the caller's included."""
    frames = traceback.walk_stack(sys._getframe(depth + 1))
    return not any(is_ours(frame.f_globals.get("__name__")) for frame, _ in frames)


def warn(text: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and is_ours(frame.f_globals.get("__name__")):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, stacklevel=level)
