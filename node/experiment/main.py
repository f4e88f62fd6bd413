"""`python -m node`: its options, and the start of one node or of many.

Many nodes are forked from one process that has done the imports, so they share its time and memory.
"""

import argparse
import os
import select
import signal
import socket
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from node.courier import Courier
from node.experiment.clock import Clock
from node.experiment.link import Link
from node.experiment.participant import Participant
from node.protocols.kit import registry
from node.server import gossip_key, serving_gossip
from service_kit.errors import SettingError, StartError
from service_kit.keys import wait_for_key
from service_kit.logs import configure_logs
from service_kit.plugins import split_list
from service_kit.process import Tasks, loop_factory, run_until_stopped
from service_kit.sockets import is_loopback, listen

_GRACE_SECONDS = 1.5


def main() -> None:
    options = _parse_options()
    configure_logs("node")
    named = options.protocol or os.environ.get("RUMORLAB_PROTOCOL", "").split()

    async def serve() -> None:
        _volunteer_for_oom_kill()
        key = await wait_for_key(options.node_key_file)
        listener = listen(options.node_host, options.node_port, "--node-port")
        await serve_node(options.orchestrator, key, listener, options.advertise)

    try:
        registry.offer(spec for text in named for spec in split_list(text) if spec)
        if options.fork:
            loop_factory()  # imports uvloop once for all
            _fork_nodes(options.fork, lambda: run_until_stopped(serve(), lifeline=True))
        else:
            run_until_stopped(serve(), options.lifeline)
    except (StartError, SettingError) as error:
        sys.exit(f"Error: {error}")


def _parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m node", description="Run a node of an experiment.")

    def option(name: str, kind: type, text: str, default: object = None, required: bool = False) -> None:
        variable = "RUMORLAB_" + name.upper().replace("-", "_")
        value = os.environ.get(variable) or default
        parser.add_argument(
            f"--{name}",
            type=kind,
            default=value,
            required=required and not value,
            help=f"{text} [{variable}]",
        )

    option("orchestrator", str, "URL of the orchestrator's cluster port", required=True)
    option("node-key-file", Path, "file with the node key; the node waits for it", required=True)
    option("node-host", str, "address to listen on", "127.0.0.1")
    option("node-port", int, "port to listen on; 0 takes a free one", 0)
    option("advertise", str, "host that peers should use; by default, the one that reaches the orchestrator")
    parser.add_argument("--protocol", action="append", help="a plug-in to load [RUMORLAB_PROTOCOL]")
    parser.add_argument("--fork", type=int, metavar="N", help="run N nodes until standard input ends")
    parser.add_argument("--lifeline", action="store_true", help="stop when standard input ends")
    options = parser.parse_args()
    if not options.orchestrator.startswith(("http://", "https://")):
        parser.error("--orchestrator takes a URL, such as http://orchestrator:8090")
    return options


def _volunteer_for_oom_kill() -> None:
    """A cluster outlives its nodes but not its services, which are larger and would be killed first."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


async def serve_node(
    orchestrator: str,
    key: str,
    listener: socket.socket,
    advertise: str | None = None,
    clock: Clock | None = None,
) -> None:
    """Runs one node until it is cancelled."""
    tasks, courier = Tasks(), Courier(gossip_key(key))
    participant = Participant(courier, clock or Clock(), tasks)
    # A process id means something to the operator only on the orchestrator's own machine.
    pid = os.getpid() if is_loopback(listener) else None
    link = Link(participant, orchestrator, key, listener.getsockname()[1], advertise, pid)
    try:
        async with serving_gossip(gossip_key(key), participant.accept, listener):
            tasks.start(participant.reporter.run())
            await link.run()
    finally:
        participant.close()
        await tasks.close()
        await courier.close()


def _fork_nodes(count: int, run_node: Callable[[], None]) -> None:
    """Fork `count` nodes and stay until standard input ends or SIGTERM comes; then leave none behind."""
    children: set[int] = set()
    try:
        for _ in range(count):
            children.add(_fork(run_node))
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        while children and not select.select([sys.stdin], [], [], 0.2)[0]:
            _reap(children)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        _end(children)


def _fork(run_node: Callable[[], None]) -> int:
    try:
        pid = os.fork()
    except OSError as error:
        raise StartError(f"cannot start another node: {error.strerror}; see `rumorlab doctor`") from None
    if pid:
        return pid
    try:
        run_node()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _reap(children: set[int]) -> None:
    while children and (pid := os.waitpid(-1, os.WNOHANG)[0]):
        children.discard(pid)


def _end(children: set[int]) -> None:
    for pid in children:
        os.kill(pid, signal.SIGTERM)
    deadline = time.monotonic() + _GRACE_SECONDS
    while children and time.monotonic() < deadline:
        time.sleep(0.02)
        _reap(children)
    for pid in children:  # frozen ones, which cannot see their lifeline end
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
