"""The real services and nodes in one event loop, on real sockets, with taps on the wires between them."""

import asyncio
import json
import re
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from adversary.collector.service import serve_collector
from node import wire
from node.experiment.control import CALIBRATION_PREFIX
from node.experiment.main import serve_node
from node.server import gossip_key
from orchestrator.client import ApiClient
from orchestrator.rumors.request import RumorRequest
from orchestrator.service import Access, serve_orchestrator
from orchestrator.settings import ClusterSettings
from service_kit.process import Tasks
from service_kit.sockets import listen
from tests.support.waiting import eventually

NODE_KEY = "node-key-for-these-tests"
COLLECTOR_KEY = "collector-key-for-these-tests"


@dataclass
class Passing:
    """One HTTP request on a tapped wire. `reused` says that it is not its connection's first."""

    head: bytes
    body: bytes
    port: int
    reused: bool

    @property
    def line(self):
        return self.head.split(b"\r\n")[0].decode()

    def header(self, name):
        return re.search(rf"\r\n{name}: ([^\r]*)", self.head.decode())[1]


class Tap:
    """Records requests. `fate` may answer "drop request" or "drop reply", and the connection is cut there.

    If it answers "ignore", the sender hears nothing at all.
    """

    def __init__(self):
        self.seen, self.calibration = [], []
        self.fate = lambda passing: None

    async def relay(self, listener, port):
        async def connection(reader, writer):
            onward = None
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                back, onward = await asyncio.open_connection("127.0.0.1", port)
                reused = False
                while True:
                    passing = Passing(*await _read_message(reader), port, reused)
                    is_calibration = CALIBRATION_PREFIX.encode() in passing.body
                    (self.calibration if is_calibration else self.seen).append(passing)
                    if (fate := None if is_calibration else self.fate(passing)) == "drop request":
                        break
                    if fate == "ignore":
                        continue
                    onward.write(passing.head + passing.body)
                    reply = await _read_message(back)
                    if fate == "drop reply":
                        break
                    writer.write(b"".join(reply))
                    reused = True
            for end in filter(None, (writer, onward)):
                end.close()

        server = await asyncio.start_server(connection, sock=listener)
        try:
            await asyncio.Future()
        finally:
            server.close()


async def _read_message(reader):
    head = await reader.readuntil(b"\r\n\r\n")
    length = re.search(rb"Content-Length: (\d+)", head)
    return head, await reader.readexactly(int(length[1]) if length else 0)


def free_socket(port=0, host="127.0.0.1"):
    return listen(host, port, "test")


def url_of(listener):
    return "http://{}:{}".format(*listener.getsockname())


class Bench:
    def __init__(self, folder, settings):
        self.tasks = Tasks()
        self.gossip, self.to_collector = Tap(), Tap()
        self._folder, self._settings = folder, settings
        self._public, self._control = free_socket(), free_socket()
        self.control_url = url_of(self._control)
        self.client = ApiClient(url_of(self._public))

    def start_services(self):
        public, reports, tapped = free_socket(), free_socket(), free_socket()
        self.collector_url, self.reports_url = url_of(public), url_of(reports)
        self.tasks.start(self.to_collector.relay(tapped, reports.getsockname()[1]))
        self.tasks.start(serve_collector(self._folder, COLLECTOR_KEY, public, reports))
        access = Access(NODE_KEY, COLLECTOR_KEY, url_of(tapped))
        self.tasks.start(
            serve_orchestrator(self._settings, self._folder, access, self._public, self._control)
        )

    def start_node(self, port=0, clock=None, tapped=False, key=NODE_KEY):
        """A tapped node advertises another loopback address, where its tap listens on the same port."""
        listener = free_socket(port)
        if tapped:
            port = listener.getsockname()[1]
            self.tasks.start(self.gossip.relay(free_socket(port, "127.0.0.2"), port))
        return self.tasks.start(
            serve_node(self.control_url, key, listener, "127.0.0.2" if tapped else None, clock)
        )

    async def until_alive(self, count):
        async def reached():
            cluster = await self.client.cluster()
            return cluster.alive == count and cluster

        return await eventually(reached)

    async def spread(self, **request):
        return await self.client.spread(RumorRequest.model_validate(request))

    async def get(self, path):
        return json.loads(await self.client.get(path))

    async def events(self, rumor):
        return sorted((await self.get(f"/rumors/{rumor}/trace"))["events"], key=lambda event: event["time"])

    async def turn_away_callers(self, count):
        """Before the services start: hang up on this many nodes' attempts to register."""
        self._control.setblocking(False)
        for _ in range(count):
            (await asyncio.get_running_loop().sock_accept(self._control))[0].close()

    def sealed(self, body, sender):
        """The headers of a new message, as a member would make them."""
        return wire.seal(gossip_key(NODE_KEY), wire.Envelope(sender, wire.new_nonce()), body)


@asynccontextmanager
async def bench(
    folder, nodes, curious="0", clocks=None, tapped=False, services=True, load=300, missing=0, **shape
):
    """With a `load` of None, the cluster measures its pace. `shape` is more of ClusterSettings.

    `missing` of the nodes are not started.
    """
    size = {"nodes": nodes} if "graph" in shape else {}
    made = Bench(folder, ClusterSettings(curious=curious, load=load, **size, **shape))
    async with made.client:
        try:
            if services:
                made.start_services()
            for number in range(nodes - missing):
                made.start_node(clock=clocks and clocks[number], tapped=tapped)
            if services:
                await made.until_alive(nodes - missing)
            yield made
        finally:
            await made.tasks.close()
