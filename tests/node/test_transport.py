"""The courier and the server on real sockets, with requests and answers cut and spelled in many ways."""

import asyncio
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest
from aiohttp import web
from hypothesis import given, settings
from hypothesis import strategies as st

from node import courier, server, wire
from service_kit.errors import Refusal
from service_kit.http import serving
from tests.support.bench import free_socket, url_of
from tests.support.waiting import eventually

KEY = b"k" * 32
ENVELOPE = wire.Envelope(3, "0" * 16)
BODY = wire.Rumor(id="1" * 32, payload="x" * 9000, s=0.1, rate=1.0, budget=5).encode()
REQUEST = wire.request("127.0.0.1:1", wire.seal(KEY, ENVELOPE, BODY), BODY, keep=True)


@settings(derandomize=True, deadline=None)
@given(st.binary(max_size=200), st.booleans(), st.sampled_from(["", "stem", "m" * 16]), st.binary(max_size=5))
def test_a_request_is_read_back_whatever_follows_it(body, keep, mark, following):
    headers = wire.seal(KEY, ENVELOPE._replace(mark=mark), body)
    data = wire.request("[::1]:80", headers, body, keep) + following
    head = wire.read_head(data)
    assert (head.headers, data[head.start : head.end], head.keep) == (headers, body, keep)
    assert wire.read_head(data[: head.start - 1]) is None


@asynccontextmanager
async def connected(accept):
    listener = free_socket()
    async with server.serving_gossip(KEY, accept, listener):
        reader, writer = await asyncio.open_connection(*listener.getsockname())
        try:
            yield reader, writer
        finally:
            writer.close()


@pytest.mark.parametrize(
    "pieces",
    [
        [REQUEST, REQUEST],
        [REQUEST[:500], REQUEST[500:], REQUEST],
        [REQUEST, REQUEST[:20], REQUEST[20:]],
        [REQUEST + REQUEST],
        [REQUEST, REQUEST.replace(b"Host:", b"Accept: */*\r\nhost:")],
    ],
    ids=["whole", "body in pieces", "head in pieces", "pipelined", "another spelling"],
)
async def test_each_message_is_taken_once_however_it_arrives(pieces):
    taken = []
    async with connected(lambda rumor, body, envelope: taken.append((body, envelope))) as (reader, writer):
        for piece in pieces:
            writer.write(piece)
            for _ in range(5):  # lets the server read this piece by itself
                await asyncio.sleep(0)
        answers = [await reader.readuntil(b"\r\n\r\n") for _ in range(2)]
    assert taken == [(BODY, ENVELOPE)] * 2 and all(answer.startswith(b"HTTP/1.1 204") for answer in answers)


async def test_a_refusal_names_its_cause_and_a_silent_caller_is_hung_up_on(monkeypatch):
    def refuse(*_):
        raise Refusal(409, "é")

    async with connected(refuse) as (reader, writer):
        writer.write(REQUEST)
        answer = await reader.read()
    assert answer.startswith(b"HTTP/1.1 409") and answer.endswith(b'{"error": "\\u00e9"}')
    monkeypatch.setattr(server, "KEEPALIVE_SECONDS", 0.01)
    async with connected(refuse) as (reader, _):
        assert await reader.read() == b""


async def deliver(carrier, listener):
    return await carrier.deliver(url_of(listener), ENVELOPE, BODY, keep=True, try_again=lambda: False)


async def test_a_general_server_takes_messages_on_one_connection_which_closes_when_idle(monkeypatch):
    """A released peer is such a server."""
    transports = []

    async def gossip(request):
        assert wire.unseal(KEY, request.headers, await request.read()) == ENVELOPE
        transports.append(request.transport)
        return web.Response(status=204)

    app, listener = web.Application(), free_socket()
    app.router.add_post(wire.GOSSIP_PATH, gossip)
    monkeypatch.setattr(courier, "ATTEMPT_SECONDS", 60)
    async with serving(app, [listener]):
        carrier = courier.Courier(KEY)
        assert await asyncio.gather(*(deliver(carrier, listener) for _ in range(3))) == [True] * 3
        assert len(set(transports)) == 1
        await carrier.close()
        monkeypatch.setattr(courier, "IDLE_SECONDS", 0.01)
        assert await deliver(courier.Courier(KEY), listener)
        await eventually(transports[-1].is_closing)


@pytest.mark.parametrize("answer", [b"", b"SSH-2.0\r\n\r\n", b"x" * 10_000, b"HTTP/1.1 200 OK\r\n\r\n"])
async def test_a_stranger_on_a_peers_port_has_not_taken_the_message(answer):
    async def stranger(reader, writer):
        await reader.readuntil(BODY[-20:])
        writer.write(answer)
        writer.close()

    listener = free_socket()
    async with await asyncio.start_server(stranger, sock=listener):
        assert not await deliver(courier.Courier(KEY), listener)


LIGHT_NODE = """
import os, sys
from node.light import light_imports
before = dict(os.environ)
with light_imports():
    import node.experiment.main
import aiohttp.connector
assert aiohttp.connector._SSL_CONTEXT_VERIFIED.cert_store_stats()["x509"] == 0
assert not {"aiohttp.web", "zipfile", "idna.core"} & sys.modules.keys()
assert before.items() <= os.environ.items() and os.environ.get("SSL_CERT_FILE") != os.devnull

import ssl, yarl
from importlib.metadata import entry_points, version
from service_kit.sockets import tls_for
assert tls_for("https://x").cert_store_stats() == ssl.create_default_context().cert_store_stats()
assert entry_points(name="rumorlab") and version("aiohttp")
assert yarl.URL("http://bücher.example").raw_host == "xn--bcher-kva.example"
"""


def test_a_node_leaves_out_what_it_does_not_use_and_can_still_load_it():
    done = subprocess.run([sys.executable, "-c", LIGHT_NODE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
