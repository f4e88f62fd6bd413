"""What happens between the start of a container and its command."""

import os
import runpy
import shutil
import sys

from service_kit.container.privileges import drop_privileges
from service_kit.container.routing import arp_remedy, route_through_gateway
from service_kit.errors import StartError

# The size of cluster that the warning's remedy is for. A container does not know n.
_ASSUMED_NODES = 200


def main() -> None:
    try:
        route = os.environ.get("RUMORLAB_ROUTE") or "gateway"
        if route not in ("gateway", "direct"):
            raise StartError(f"RUMORLAB_ROUTE: expected gateway or direct, got {route!r}")
        obstacle = route_through_gateway() if route == "gateway" else None
        drop_privileges()
        if obstacle:
            print(
                f"Warning: peers are addressed directly, because {obstacle}. From 33 containers on, that "
                f"can overflow the host's ARP table. For {_ASSUMED_NODES}, run this on the host: "
                f"{arp_remedy(_ASSUMED_NODES**2)}",
                file=sys.stderr,
                flush=True,
            )
        os.environ["HOME"] = "/tmp"
        os.environ.setdefault("RUMORLAB_CONTAINER", os.uname().nodename)  # by default, its short id
        if os.environ.get("RUMORLAB_NODE_KEY_FILE") == "-":
            os.environ["RUMORLAB_NODE_KEY_FILE"] = _first_line_as_file()
        _run(sys.argv[1:])
    except StartError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def _first_line_as_file() -> str:
    """The docker backend sends the key on standard input, so that it is on no disk and in no `inspect`."""
    line = sys.stdin.buffer.readline()
    if not line:
        raise StartError("standard input ended before the node key came")
    memory = os.memfd_create("node.key", 0)
    os.write(memory, line)
    return f"/proc/self/fd/{memory}"


def _run(command: list[str]) -> None:
    """Our own programs run in this interpreter. That saves a start, and keeps the SIGTERM handler."""
    if not command:
        raise StartError("the container has no command; try `python -m node` or `rumorlab --help`")
    program = shutil.which(command[0])
    if program is None:
        raise StartError(f"the image has no command {command[0]!r}; try `python -m node` or `rumorlab`")
    if command[:3] == ["python", "-m", "node"]:
        sys.argv = command[2:]
        runpy.run_module("node", run_name="__main__")
    elif command[0] == "rumorlab":
        sys.argv = command
        runpy.run_path(program, run_name="__main__")
    else:
        os.execv(program, command)
