"""A client of a release's HTTP API works with today's."""

import re

from tests.release.readers import api
from tests.release.recording import assert_none, losses

# `s` is null in the answers about a plug-in that has no s. For each released protocol it is still a number,
# which the recorded requests and the data folder check.
NULL_FOR_PLUGINS = re.compile(r".* \$(\[\])?\.s was \['number'\], and is \['null', 'number'\]")
# With 8 nodes, the released budget of 7 misses a node with a chance of 0.0101.
CORRECTED_BUDGET = "{'protocol': 'muting', 's': 1, 'stop': 'budget', 'miss': 0.01}/budget was 7, and is 8"
# These two abstain, and so understated the leak. They still run where a request names them.
STRONGER_DEFAULT = re.compile(
    r"(?!.*'attack':).*/attack was '(stem|silence)', and is '(bayes|likelihood|map)'"
)


def test_routes_keep_their_fields(release, up):
    changes = route_changes(release.read("routes"), api.read_routes(up))
    assert_none(change for change in changes if not NULL_FOR_PLUGINS.fullmatch(change))


def test_the_collector_keeps_its_routes(release, up):
    rumor = next(iter(release.read("answers").values()))["id"]
    assert api.read_collector_routes(up, rumor).items() >= release.read("collector-routes").items()


def test_metrics_keep_their_names_types_and_labels(release, up):
    assert_none(losses(release.read("metrics"), api.read_metrics(up)))


def test_released_requests_are_accepted_and_mean_the_same(release, up):
    requests = release.read("requests")
    rumors = [up.start(**request["body"]) for request in requests]
    for request, rumor in zip(requests, rumors, strict=True):
        changes = list(losses(request["stated"], up.wait(rumor), str(request["body"])))
        corrected = (change == CORRECTED_BUDGET or STRONGER_DEFAULT.fullmatch(change) for change in changes)
        assert all(corrected), changes


def route_changes(released, today):
    for route, old in released.items():
        if route not in today:
            yield f"{route} is gone"
            continue
        for part, changes in (("request", request_changes), ("answers", answer_changes)):
            for path, field in old[part].items():
                new = today[route][part].get(path)
                found = ["is gone"] if new is None else [*changes(field, new), *lost_values(field, new)]
                yield from (f"{route}: {path} {change}" for change in found)
        for path, field in today[route]["request"].items():
            parent = path.rpartition(".")[0]
            is_reached = parent in ("", "query") or parent in old["request"]
            if field["required"] and is_reached and not old["request"].get(path, {}).get("required"):
                yield f"{route}: {path} has become required"


def request_changes(old, new):
    if "any" not in new["types"] and not set(old["types"]) <= set(new["types"]):
        yield f"took {old['types']}, and takes {new['types']}"
    if "enum" in new and "enum" not in old:
        yield f"takes only {new['enum']}"
    if "default" in old:
        yield from losses(old["default"], new.get("default"), "default")
    for limit in new.keys() & {*api.LOWER_LIMITS, *api.UPPER_LIMITS}:
        tighter = max if limit in api.LOWER_LIMITS else min
        if limit in old and tighter(old[limit], new[limit]) != old[limit]:
            yield f"has a tighter {limit}"


def answer_changes(old, new):
    if "any" not in old["types"] and not set(new["types"]) <= set(old["types"]):
        yield f"was {old['types']}, and is {new['types']}"
    if old["required"] and not new["required"] and "default" not in new:
        yield "may be left out"


def lost_values(old, new):
    if "enum" in new:
        yield from (f"has lost {value!r}" for value in old.get("enum", []) if value not in new["enum"])
