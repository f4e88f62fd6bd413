"""One entry for each route, from which both the router and the OpenAPI document are made."""

import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

from aiohttp import web
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode

from orchestrator.api.schema import Health, Problem
from service_kit.http import HEALTH_PATH
from service_kit.schema import Schema

# aiohttp's `{name:pattern}`, whose pattern may hold one level of braces.
PATH_PARAMETER = re.compile(r"\{(\w+):((?:[^{}]|\{[^{}]*\})+)\}")
Json = dict[str, Any]
Schemas = Mapping[tuple[Any, JsonSchemaMode], Json]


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


class _NoFieldTitles(GenerateJsonSchema):
    """Client generators make a class of every field that has a title."""

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def document(routes: Sequence[Route]) -> Json:
    kinds = [Health, Problem, *(kind for route in routes for kind in (route.body, *route.answers.values()))]
    schemas, shared = TypeAdapter.json_schemas(
        [(kind, "validation", TypeAdapter(kind)) for kind in kinds if kind and not isinstance(kind, tuple)],
        ref_template="#/components/schemas/{model}",
        schema_generator=_NoFieldTitles,
    )
    health = {"operationId": "health", "summary": "Whether the service is up.", "security": []}
    paths: Json = {HEALTH_PATH: {"get": health | {"responses": {"200": _answer("Up.", Health, schemas)}}}}
    for route in routes:
        path = PATH_PARAMETER.sub(r"{\1}", route.path)
        paths.setdefault(path, {})[route.method.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.1.0",
        "info": {"title": "rumorlab orchestrator", "version": version("rumorlab")},
        "paths": paths,
        # The empty entry stands for a local or trusted caller, who needs no token.
        "security": [{}, {"token": []}],
        "components": {
            "schemas": shared["$defs"],
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(route: Route, schemas: Schemas) -> Json:
    parameters = [
        {
            "name": name,
            "in": "path",
            "required": True,
            "schema": {"type": "string", "pattern": f"^{pattern}$"},
        }
        for name, pattern in PATH_PARAMETER.findall(route.path)
    ]
    if route.query:
        fields = route.query.model_json_schema(schema_generator=_NoFieldTitles)["properties"]
        parameters += [{"name": name, "in": "query", "schema": shape} for name, shape in fields.items()]
    answers = {str(status): _answer("Success.", kind, schemas) for status, kind in route.answers.items()}
    operation = {
        "operationId": route.handler.__name__,
        "summary": route.summary,
        "parameters": parameters,
        "responses": answers | {"default": _answer("A refusal, with its cause.", Problem, schemas)},
    }
    if route.body:
        operation["requestBody"] = _answer("Every field may be left out.", route.body, schemas)
    return operation


def _answer(description: str, kind: Any, schemas: Schemas) -> Json:
    if isinstance(kind, tuple):
        content = {media: {"schema": {"type": "string"}} for media in kind}
    else:
        content = {"application/json": {"schema": schemas[kind, "validation"]}}
    return {"description": description, "content": content}
