"""Malformed input to every route, with the right keys, gives no 5xx and harms no running rumor."""

import json
import socket
from random import Random
from urllib.parse import quote

import aiohttp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adversary.collector.service import report_key
from node import wire
from node.server import gossip_key
from orchestrator.rumors.request import RumorRequest
from service_kit.keys import bearer, derive
from tests.support.routes import all_routes, other_port
from tests.support.up import Up, call

OTHER_RUMOR = "0" * 32
seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
words = st.text('aZ09 .,%&="\\\0\n<é🙊', max_size=12)
scalars = st.none() | st.booleans() | st.integers() | st.integers(-2, 12) | st.floats() | words
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=2),
    max_leaves=5,
)
_BATCH = {
    "rumor": OTHER_RUMOR,
    "receiver": 1,
    "first": 0,
    "receipts": [[1.0, 0, "", False]],
    "as_of": 2.0,
    "closed": False,
}
WELL_FORMED = [
    {**RumorRequest().model_dump(), "rate": 1000},
    {"id": OTHER_RUMOR, "payload": "", "s": 0.5, "rate": 10, "budget": 1, "roster": 10**6, "faults": {}},
    {
        "id": OTHER_RUMOR,
        "payload": "",
        "protocol": {"name": "dandelion", "parameters": {"stem_end": 0.5}},
        "rate": 10,
        "budget": 1,
        "roster": 10**6,
    },
    {
        "id": OTHER_RUMOR,
        "nodes": 5,
        "curious": [4],
        "protocol": {"name": "muting", "parameters": {"s": 0.5}, "digest": None},
        "suspects": [0, 1],
        "attack": "map",
        "earlier": [],
        "edges": None,
        "rate": None,
    },
    {"batches": [_BATCH]},
    {"silent": [4]},
    {"attack": "map", "suspects": [0, 1]},
]


@st.composite
def spoiled(draw, document):
    """`document` with one value, at any depth, replaced."""
    if not (isinstance(document, dict | list) and document) or draw(st.integers(0, 9)) == 0:
        return draw(values)
    copy = document.copy()
    key = draw(st.sampled_from(list(document) if isinstance(document, dict) else range(len(document))))
    copy[key] = draw(spoiled(document[key]))
    return copy


documents = st.sampled_from(WELL_FORMED).flatmap(spoiled).map(lambda document: json.dumps(document).encode())
bodies = st.one_of(
    documents,
    documents,
    documents.map(lambda body: body[:-3]),
    st.binary(max_size=40),
    st.sampled_from([b"[" * 100_000, b'{"s": 1e999}', b'{"payload": "\\ud800"}', b"9" * 5000]),
)
queries = st.dictionaries(
    st.sampled_from(["wait", "limit", "after", "format", "s", "nodes", "x"]), scalars, max_size=2
)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A rumor spreads throughout, and must come out as the same seed does on a quiet cluster."""
    with Up(tmp_path_factory.mktemp("malformed"), "-n", 6, "--curious", 2) as up:
        up.ended = up.spread(s=0, rate=1000, seed=1, stop="budget", budget=30)
        running = up.start(s=0, rate=8, seed=1, stop="budget", budget=30)
        up.routes = [
            route for route in all_routes(up, up.ended["id"]) if not route.url.endswith((".js", ".css"))
        ]
        yield up
        result = up.wait(running)
        same = ("status", "informed", "messages", "total_messages", "guess", "reports_missing")
        assert [result[name] for name in same] == [up.ended[name] for name in same]
        assert up.get("/cluster")["alive"] == 6


def credentials(up, key, body):
    if key == "signature":
        return wire.seal(gossip_key(up.key("node")), wire.Envelope(1, wire.new_nonce()), body)
    keys = {
        "collector": up.key("collector"),
        "report": report_key(up.key("collector")),
        "control": derive(up.key("node"), "control"),
    }
    return bearer(keys[key]) if key in keys else {}


def assert_handled(route, status, answer):
    assert status < 500, (route, answer)
    assert status < 400 or answer["error"], (route, answer)


@settings(seeded, max_examples=400)
@given(body=bodies)
def test_any_body_to_any_route(cluster, body):
    for route in cluster.routes:
        if route.method != "GET":
            assert_handled(route, *call(route.url, route.method, body, credentials(cluster, route.key, body)))


@seeded
@given(query=queries, body=bodies)
def test_any_query_to_any_route(cluster, query, body):
    suffix = "?" + "&".join(f"{name}={quote(str(value))}" for name, value in query.items())
    for route in cluster.routes:
        assert_handled(
            route, *call(route.url + suffix, route.method, body, credentials(cluster, route.key, body))
        )


@pytest.mark.parametrize(
    "headers",
    [
        {"Content-Encoding": "gzip"},
        {"Authorization": "Bearer \xff"},
        {"Gossip": "\xff", "Gossip-Signature": "\xff"},
        {"Host": "["},
    ],
    ids=lambda headers: next(iter(headers)),
)
def test_broken_headers(cluster, headers):
    for route in cluster.routes:
        status, _ = call(route.url, route.method, b"{", {**credentials(cluster, route.key, b"{"), **headers})
        assert status < 500, route


def test_bytes_that_are_not_http(cluster):
    rng = Random(0)
    for port in {int(route.url.split(":")[2].partition("/")[0]) for route in cluster.routes}:
        for data in (
            rng.randbytes(300),
            b"POST /rumors HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{",
        ):
            with socket.create_connection(("127.0.0.1", port)) as connection:
                connection.sendall(data)
        assert call(f"http://127.0.0.1:{port}/healthz")[0] == 200


async def test_broken_control_frames_end_that_connection_alone(cluster):
    frames = ["", "{", "[]", '{"type": "hello"}', '{"type": "ping", "sent": NaN, "clock_error": 0}', b"\0"]
    async with aiohttp.ClientSession(headers=credentials(cluster, "control", b"")) as session:
        for frame in frames:
            async with session.ws_connect(other_port(cluster.url) + "/control") as ws:
                await (ws.send_bytes if isinstance(frame, bytes) else ws.send_str)(frame)
                assert [message.json()["type"] async for message in ws] in ([], ["turned-away"])
