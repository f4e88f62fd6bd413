"""One logfmt line for each event, flushed as it happens."""

import logging
import math
import sys
import time
from contextlib import suppress
from typing import TextIO

import structlog

_OVER_AFTER_SECONDS = 120.0


class _Log(structlog.WriteLogger):
    """A line that cannot be written, as on a full disk, must not stop the work that it reports."""

    def msg(self, message: str) -> None:
        with suppress(OSError):
            super().msg(message)

    info = warning = error = exception = msg


class Outage:
    """Trouble that many callers meet again and again, and that gets one line in the log.

    A success does not end it: a disk that is nearly full takes some writes and refuses others.
    """

    def __init__(self) -> None:
        self._last_met = -math.inf

    def is_news(self) -> bool:
        """Call it each time that the trouble is met."""
        before, self._last_met = self._last_met, time.monotonic()
        return self._last_met - before > _OVER_AFTER_SECONDS


def configure_logs(service: str, stream: TextIO | None = None) -> None:
    structlog.configure(
        processors=[
            structlog.processors.TimeStamper(fmt="%Y-%m-%dT%H:%M:%SZ", key="time"),
            structlog.processors.add_log_level,
            lambda _logger, _method, event: {**event, "service": service},
            structlog.processors.format_exc_info,
            structlog.processors.LogfmtRenderer(
                key_order=["time", "service", "level", "event"], bool_as_flag=False
            ),
        ],
        logger_factory=lambda *_: _Log(stream or sys.stdout),
    )
    # aiohttp prints a traceback for each request that is not HTTP, which a stranger could send at will.
    logging.getLogger("aiohttp.server").setLevel(logging.CRITICAL)
