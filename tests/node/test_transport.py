"""The courier and the server on real sockets, with requests and answers cut and spelled in many ways."""

import asyncio
import socket
import subprocess
import sys
from contextlib import asynccontextmanager, closing, suppress

import pytest
from aiohttp import web
from hypothesis import given, settings
from hypothesis import strategies as st

from node import courier, server, wire
from node.connection import Connection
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


TAKEN = b"HTTP/1.1 204 No Content\r\n\r\n"
CHUNKED = b"HTTP/1.1 400 Bad\r\nTransfer-Encoding: chunked\r\n"
CHUNKS = b"\r\n2;note=x\r\nno\r\nA\r\n, \r\n\r\nnot!\r\n0\r\n"


async def fed(data, size, then_closed=False):
    """A connection's answer when it reads `data` in pieces of `size`, and whether it stays open."""
    ours, theirs = socket.socketpair()
    with theirs:
        _, connection = await asyncio.get_running_loop().create_connection(Connection, sock=ours)
        try:
            asking = asyncio.create_task(connection.ask(b"request"))
            await asyncio.sleep(0)
            for start in range(0, len(data), size):
                if connection.is_open:
                    connection.data_received(data[start : start + size])
            if then_closed:
                theirs.shutdown(socket.SHUT_WR)
            return await asyncio.wait_for(asking, 30), connection.is_open
        finally:
            connection.close()


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize(
    ("data", "answer", "stays_open"),
    [
        (TAKEN, (204, b""), True),
        (b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 \r\nLink: </>\r\n\r\n" + TAKEN, (204, b""), True),
        (b"HTTP/1.1 204 \r\nContent-Length: 5\r\n\r\n", (204, b""), True),
        (b"HTTP/1.1 204 \r\nTransfer-Encoding: chunked\r\n\r\n", (204, b""), True),
        (b"HTTP/1.1 204 \r\nconnection: TE,\r\n\tClose\r\n\r\n", (204, b""), False),
        (b"HTTP/1.1 204 \r\nX-Connection: close\r\n\r\n", (204, b""), True),
        (b"HTTP/1.0 204\n\n", (204, b""), False),
        (b"HTTP/1.0 204 \r\nConnection: keep-alive\r\n\r\n", (204, b""), True),
        (b"HTTP/1.1 400 \r\nContent-Length:\t2, 2\r\n\r\nno", (400, b"no"), True),
        (CHUNKED + CHUNKS + b"Trailer: x\r\n\r\n", (400, b"no, \r\n\r\nnot!"), True),
        (CHUNKED + b"Content-Length: 1\r\n" + CHUNKS + b"\r\n", (400, b"no, \r\n\r\nnot!"), False),
    ],
)
async def test_an_answer_is_framed_as_rfc_9112_says(data, answer, stays_open, size):
    assert await fed(data, size) == (answer, stays_open)


async def test_a_body_may_end_with_its_connection_and_what_is_left_unread_closes_that():
    assert await fed(b"HTTP/1.1 400 \r\n\r\nno", 1, then_closed=True) == ((400, b"no"), False)
    assert await fed(TAKEN + b"HTTP/1.1 408", 1000) == ((204, b""), False)
    (status, body), stays_open = await fed(b"HTTP/1.1 502 \r\n\r\n" + b"x" * 100_000, 1000)
    assert (status, set(body), stays_open) == (502, set(b"x"), False)


@pytest.mark.parametrize(
    "data",
    [
        b"HTTP/1.1 100 Continue\r\n\r\n",
        b"HTTP/1.1 101 Switching\r\n\r\n" + TAKEN,
        b"HTTP/1.1 2040\r\n\r\n",
        b"HTTP/1.1 400 \r\nContent-Length: 3\r\n\r\nno",
        b"HTTP/1.1 400 \r\nContent-Length: -1\r\n\r\n",
        b"HTTP/1.1 400 \r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nno",
        CHUNKED + CHUNKS,
        CHUNKED + b"\r\n1\r\nno\r\n0\r\n\r\n",
        CHUNKED + b"\r\n-1\r\n",
    ],
)
async def test_an_answer_that_is_cut_off_or_badly_framed_is_a_broken_connection(data):
    with pytest.raises(ConnectionError):
        await fed(data, 1000, then_closed=True)


@pytest.mark.parametrize(
    ("answers", "connections"),
    [
        ([b"HTTP/1.1 100 Continue\r\n\r\n" + TAKEN] * 2, 1),
        ([b"HTTP/1.1 204 \r\nConnection: close\r\n\r\n"] * 2, 2),
        ([TAKEN, b"HTTP/1.1 408 \r\nContent-Length: 0\r\n\r\n", TAKEN], 2),
    ],
)
async def test_two_messages_pass_a_proxy(answers, connections, monkeypatch):
    callers, left = [], list(answers)

    async def proxy(reader, writer):
        callers.append(writer)
        with closing(writer), suppress(asyncio.IncompleteReadError, ConnectionError):
            while await reader.readuntil(BODY):
                writer.write(left.pop(0))

    for patience in ("ATTEMPT_SECONDS", "PATIENCE_SECONDS"):
        monkeypatch.setattr(courier, patience, 60)
    listener, carrier = free_socket(), courier.Courier(KEY)
    async with await asyncio.start_server(proxy, sock=listener):
        taken = [
            await carrier.deliver(url_of(listener), ENVELOPE, BODY, True, lambda: True) for _ in range(2)
        ]
        await carrier.close()
    assert (taken, len(callers), left) == ([True, True], connections, [])


LIGHT_NODE = """
import os, sys
from node.light_imports import light_imports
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
