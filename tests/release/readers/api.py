"""The HTTP surface: the orchestrator's OpenAPI document, the collector's routes, and the metrics of both."""

from prometheus_client.parser import text_string_to_metric_families

from tests.support.up import call

LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def read_routes(up):
    """For each route, its request's and its answers' fields by path. Names of schemas are not public."""
    document = up.get("/openapi.json")
    schemas = document["components"]["schemas"]
    return {
        f"{method.upper()} {path}": _route(operation, schemas)
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }


def read_collector_routes(up, rumor):
    paths = ("/healthz", "/metrics", "/rumors/{id}")
    return {path: call(up.collector_url + path.format(id=rumor))[0] for path in paths}


def read_metrics(up):
    return {"orchestrator": _metrics(up.url), "collector": _metrics(up.collector_url)}


def _metrics(url):
    families = text_string_to_metric_families(call(f"{url}/metrics")[1].decode())
    return {
        family.name: {
            "type": family.type,
            "labels": {label: True for sample in family.samples for label in sample.labels},
        }
        for family in families
        if family.name.startswith("rumorlab_") and not family.name.endswith("_created")
    }


def _route(operation, schemas):
    request, answers = {}, {}
    for each in operation.get("parameters", []):
        request.update(_fields(each["schema"], f"{each['in']}.{each['name']}", each.get("required"), schemas))
    body = operation.get("requestBody", {})
    for content in body.get("content", {}).values():
        request.update(_fields(content["schema"], "body", body.get("required"), schemas))
    for status, answer in operation["responses"].items():
        for media, content in answer.get("content", {}).items():
            answers.update(_fields(content["schema"], f"{status} {media} $", True, schemas))
    return {"request": request, "answers": answers}


def _fields(schema, path, required, schemas):
    options = list(_options(schema, schemas))
    field = {"types": sorted({option.get("type", "any") for option in options}), "required": bool(required)}
    if "default" in schema:
        field["default"] = schema["default"]
    values = [option.get("enum", [option.get("const")]) for option in options if option.get("type") != "null"]
    if values and [None] not in values:
        field["enum"] = [value for listed in values for value in listed]
    for option in options:
        field |= {limit: option[limit] for limit in LOWER_LIMITS + UPPER_LIMITS if limit in option}
    yield path, field
    for option in options:
        for name, child in option.get("properties", {}).items():
            yield from _fields(child, f"{path}.{name}", name in option.get("required", []), schemas)
        if "items" in option:
            yield from _fields(option["items"], f"{path}[]", False, schemas)


def _options(schema, schemas):
    if "$ref" in schema:
        yield from _options(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    elif alternatives := schema.get("anyOf") or schema.get("oneOf"):
        for alternative in alternatives:
            yield from _options(alternative, schemas)
    else:
        yield schema
