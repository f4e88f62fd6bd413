"""The options and start-up of `python -m node`."""

import argparse
import os
import sys
from pathlib import Path

from node.experiment.fork import fork_nodes
from node.experiment.service import serve_node
from node.light import volunteer_for_oom_kill
from node.protocols.kit import registry
from service_kit.errors import SettingError, StartError
from service_kit.keys import wait_for_key
from service_kit.logs import configure_logs
from service_kit.plugins import split_list
from service_kit.process import loop_factory, run_until_stopped
from service_kit.sockets import listen


def main() -> None:
    options = _parse_options()
    configure_logs("node")
    named = options.protocol or os.environ.get("RUMORLAB_PROTOCOL", "").split()

    async def serve() -> None:
        volunteer_for_oom_kill()
        key = await wait_for_key(options.node_key_file)
        listener = listen(options.node_host, options.node_port, "--node-port")
        await serve_node(options.orchestrator, key, listener, options.advertise)

    try:
        registry.offer(spec for text in named for spec in split_list(text) if spec)
        if options.fork:
            loop_factory()  # imports uvloop once for all
            fork_nodes(options.fork, lambda: run_until_stopped(serve(), lifeline=True))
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
