"""A running cluster: collector, orchestrator and nodes, started together and removed together.

The listening sockets are opened here and inherited. So a taken port is reported before anything starts,
and a service that is killed comes back on the same ports with its callers waiting.
"""

import asyncio
import secrets
import socket
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Protocol

from gossip_model.declared import DEFAULT_NODES
from gossip_model.topology.families import is_generated
from orchestrator.backends.local import Child, LocalBackend
from orchestrator.client import ApiClient
from orchestrator.settings import ClusterSettings
from service_kit.access import check_exposure
from service_kit.errors import ClusterFailure, SettingError, StartError
from service_kit.keys import check_key, ensure_key, key_file
from service_kit.process import raise_descriptor_limit, require_unix
from service_kit.sockets import http_url, listen

_BACKENDS = ("local", "docker")

# Beside one connection for each node, the orchestrator holds those of operators and to the collector.
SPARE_DESCRIPTORS = 200
_STALLED_SECONDS = 120.0

OnJoin = Callable[[int, int], None]


class Backend(Protocol):
    """What a cluster asks of the thing that runs its nodes."""

    async def prepare(self) -> str:
        """Get ready, and return the address of this machine that nodes will be able to reach."""

    async def add_nodes(self, count: int, orchestrator_url: str, key_file: Path) -> None:
        """Start `count` more nodes. They need not have joined on return."""

    async def check(self) -> None:
        """Raise ClusterFailure if nodes have failed to start. It is called while waiting for them."""

    async def close(self) -> None:
        """Remove every node and all else that was made, however far the other calls got."""


def _new_backend(name: str, log: IO[str], protocols: Sequence[str] = ()) -> Backend:
    """`protocols` are the plug-ins that its nodes load."""
    if name == "local":
        return LocalBackend(log, protocols)
    if name == "docker":
        from orchestrator.backends.docker.backend import DockerBackend

        return DockerBackend(log, protocols)
    raise SettingError("backend", f"expected {' or '.join(_BACKENDS)}, got {name!r}")


@dataclass(frozen=True)
class Hosting:
    """Port 0 is any free port. With no `data_dir` nothing is kept. With no `log` it is cluster.log there."""

    backend: str = "local"
    data_dir: Path | None = None
    host: str = "127.0.0.1"
    port: int = 0
    collector_port: int = 0
    token: str | None = None
    log: IO[str] | None = None


@dataclass
class RunningCluster:
    url: str
    collector_url: str
    control_url: str
    data_dir: Path
    client: ApiClient
    backend: Backend

    async def add_nodes(self, count: int, until: int, on_join: OnJoin = lambda alive, wanted: None) -> None:
        """Start `count` more nodes, and wait until `until` are alive."""
        await self.backend.add_nodes(count, self.control_url, key_file(self.data_dir, "node"))
        alive, changed = -1, time.monotonic()
        while alive < until:
            await asyncio.sleep(0.1)
            await self.backend.check()
            if (now := (await self.client.cluster()).alive) != alive:
                alive, changed = now, time.monotonic()
                on_join(alive, until)
            elif time.monotonic() - changed > _STALLED_SECONDS:
                raise ClusterFailure(f"only {alive} of {until} nodes have joined; try `rumorlab doctor`")


@asynccontextmanager
async def running_cluster(
    settings: ClusterSettings, hosting: Hosting, on_join: OnJoin = lambda alive, wanted: None
) -> AsyncIterator[RunningCluster]:
    """Entered once all nodes have joined, and the cluster has found its pace."""
    require_unix("starting a cluster")
    settings, nodes = _with_size(settings)
    plugins = settings.plugins
    settings.defaults()  # a bad one is refused before any process starts
    plugins.rehearse()  # the orchestrator gives the warnings
    check_descriptors(nodes)
    async with AsyncExitStack() as stack:
        public = stack.enter_context(listen(hosting.host, hosting.port, "--port"))
        check_exposure(public, hosting.token and check_key(hosting.token, "--token"))
        findings = stack.enter_context(listen(hosting.host, hosting.collector_port, "--collector-port"))
        data_dir = _claim(hosting.data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory())), stack)
        log = hosting.log or stack.enter_context((data_dir / "cluster.log").open("a"))
        backend = _new_backend(hosting.backend, log, plugins.for_nodes())
        # Entered first, so that the nodes go before the services and a rumor in flight is recorded.
        services = await stack.enter_async_context(AsyncExitStack())
        stack.push_async_callback(backend.close)
        host = await backend.prepare()
        control, reports = (services.enter_context(listen(host, 0, "--backend")) for _ in range(2))

        folder = f"--data-dir={data_dir}"
        options = [folder, *_options(settings), f"--collector-url={_url(reports)}"]
        children = {
            "collector": _service(["collector", folder, *plugins.options()], findings, reports, log, None),
            "orchestrator": _service(["orchestrator", *options], public, control, log, hosting.token),
        }
        services.push_async_callback(lambda: asyncio.gather(*(child.stop() for child in children.values())))
        client = await stack.enter_async_context(ApiClient(_url(public), hosting.token))
        cluster = RunningCluster(_url(public), _url(findings), _url(control), data_dir, client, backend)
        try:
            async with asyncio.TaskGroup() as group:
                keepers = [group.create_task(child.keep_running(name)) for name, child in children.items()]
                await cluster.add_nodes(nodes, nodes, on_join)
                await client.measured_cluster()
                yield cluster
                for keeper in keepers:
                    keeper.cancel()
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None


def check_descriptors(nodes: int) -> None:
    limit, needed = raise_descriptor_limit(), nodes + SPARE_DESCRIPTORS
    if limit < needed:
        raise StartError(
            f"{nodes} nodes need {needed} open files, and the limit is {limit}; "
            f"raise it with `ulimit -n {max(needed, 1024)}` in a new shell"
        )


def _with_size(settings: ClusterSettings) -> tuple[ClusterSettings, int]:
    """A bad graph is refused here, before any process starts. Only a graph file brings its own size."""
    if settings.nodes is None and is_generated(settings.graph):
        settings = replace(settings, nodes=DEFAULT_NODES)
    graph = settings.layout(secrets.randbits(31)).graph
    nodes = graph.nodes if graph else settings.nodes or DEFAULT_NODES
    return replace(settings, nodes=nodes), nodes


def _claim(data_dir: Path, stack: AsyncExitStack) -> Path:
    import fcntl  # not at the top, since `validate --url` imports this module on Windows too

    data_dir = data_dir.resolve()
    for name in ("node", "collector"):
        ensure_key(key_file(data_dir, name))
    try:
        fcntl.flock(stack.enter_context((data_dir / "lock").open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise StartError(f"another cluster is using {data_dir}; choose another with --data-dir") from None
    except OSError as error:
        raise StartError(f"cannot write to {data_dir} (--data-dir): {error.strerror}") from None
    return data_dir


def _options(settings: ClusterSettings) -> list[str]:
    plain = {name.replace("_", "-"): value for name, value in vars(settings).items() if name != "plugins"}
    return [
        *(f"--{name}={value}" for name, value in plain.items() if not isinstance(value, bool | None)),
        *(f"--{name}" for name, value in plain.items() if value is True),
        *settings.plugins.options(),
        *(f"--set={each}" for each in settings.plugins.assignments),
    ]


def _service(
    command: list[str], public: socket.socket, cluster: socket.socket, log: IO[str], token: str | None
) -> Child:
    inherit = [public.fileno(), cluster.fileno()]
    arguments = ["rumorlab.cli", *command, "--inherit", *map(str, inherit)]
    # A command line is visible to other users of the machine, and the environment is not.
    return Child(arguments, log, inherit, {"RUMORLAB_TOKEN": token} if token else None)


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return http_url({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port)
