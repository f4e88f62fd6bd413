"""The OpenAPI document is valid, and in step with the router, the answers and the manual."""

import re
from pathlib import Path
from unittest.mock import MagicMock

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from orchestrator.api.routes import operator_app
from tests.support.up import call


@pytest.fixture(scope="module")
def document(up):
    return up.get("/openapi.json")


def operations(document):
    return {
        (verb.upper(), path): each for path, item in document["paths"].items() for verb, each in item.items()
    }


def test_it_is_valid(document):
    validate(document)
    s = document["components"]["schemas"]["RumorRequest"]["properties"]["s"]["anyOf"][0]
    assert (s["minimum"], s["maximum"]) == (0, 1)


def test_it_has_exactly_the_routes_of_the_router(document):
    routed = {
        (route.method, route.resource.canonical)
        for route in operator_app(MagicMock(), MagicMock(), None, []).router.routes()
        if route.method != "HEAD" and not re.fullmatch(r"/|/static/.*", route.resource.canonical)
    }
    assert set(operations(document)) == routed


def test_every_route_answers_as_it_says_and_needs_the_token_where_it_says(up, document):
    rumor = up.spread(s=1)["id"]
    for (method, path), operation in operations(document).items():
        url = up.url + path.format(id=rumor)
        for headers in (up.headers, {}):
            status, answer = call(url, method, None, headers)
            assert (status == 401) == (not headers and operation.get("security") != []), (path, answer)
            content = operation["responses"]["default" if status == 401 else str(status)]["content"]
            if isinstance(answer, bytes):
                assert "application/json" not in content
            else:
                schema = content["application/json"]["schema"] | {"components": document["components"]}
                Draft202012Validator(schema).validate(answer)
            if status == 202:
                up.wait(answer["id"])


def test_the_manual_names_every_route_and_field(document):
    manual = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    names = {f"{method} {path}" for method, path in operations(document)}
    names |= {
        each["name"]
        for operation in operations(document).values()
        for each in operation.get("parameters", [])
    }
    names |= {name for schema in document["components"]["schemas"].values() for name in schema["properties"]}
    assert [name for name in sorted(names) if f"`{name}`" not in manual] == []
