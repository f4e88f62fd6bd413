"""One entry for each route. The router and the OpenAPI document are both made from these entries."""

import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from aiohttp import web

from service_kit.schema import Schema

# aiohttp's `{name:pattern}`, whose pattern may hold one level of braces.
PATH_PARAMETER = re.compile(r"\{(\w+):((?:[^{}]|\{[^{}]*\})+)\}")


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    summary: str
    answers: Mapping[int, Any]
    """For each status of success: the type of the JSON, or a tuple of media types for an answer in text."""
    query: type[Schema] | None = field(default=None, kw_only=True)
    body: type[Schema] | None = field(default=None, kw_only=True)

    def add_to(self, router: web.UrlDispatcher) -> None:
        if self.method == "GET":
            router.add_get(self.path, self.handler)
        else:
            router.add_route(self.method, self.path, self.handler)
