"""Whether the Docker engine can run a backend's nodes."""

import platform
import subprocess
from dataclasses import dataclass

from orchestrator.backends.docker import engine
from orchestrator.doctor.finding import Finding, judge

_PATIENCE_SECONDS = 20


@dataclass(frozen=True)
class Engine:
    """`memory` is set if the engine runs on another kernel, whose limits cannot be read from here."""

    finding: Finding
    machines: int = 1
    memory: int | None = None
    rootless: bool = False


def examine_engine(nodes: int, backend: str) -> Engine:
    try:
        client = engine.connect(_PATIENCE_SECONDS)
        info, obstacle = client.info(), engine.why_not_local(client)
        client.close()
    except engine.NoEngine as error:
        return Engine(judge("engine", False, error.problem, error.remedy))
    except engine.ENGINE_ERRORS as error:
        return Engine(judge("engine", False, f"the engine failed: {engine.explain(error)}", "restart Docker"))
    swarm = info.get("Swarm") or {}
    problem = None
    if info["OSType"] != "linux":
        problem = f"the engine runs {info['OSType']} containers", "switch it to Linux containers"
    elif backend == "docker" and obstacle:
        problem = obstacle, engine.USE_COMPOSE
    elif backend == "compose" and not _has_compose():
        problem = "`docker compose` does not run", "install the Compose plugin, version 2 or later"
    elif backend == "swarm" and not swarm.get("ControlAvailable"):
        problem = "the engine is not a swarm's manager", "run `docker swarm init`, or run this on a manager"
    elif backend != "swarm" and nodes > engine.MAX_NODES_ON_BRIDGE:
        problem = (
            f"a bridge holds at most {engine.MAX_NODES_ON_BRIDGE:,} nodes",
            "use a swarm, or fewer nodes",
        )
    detail, remedy = problem or (f"Docker {info['ServerVersion']} answers", "")
    rootless = engine.is_rootless(info)
    # A rootless engine can be in a virtual machine too, as Podman is on a Mac.
    elsewhere = info.get("KernelVersion") != platform.release() if rootless else obstacle is not None
    return Engine(
        judge("engine", problem is None, detail, remedy),
        machines=swarm.get("Nodes") or 1 if backend == "swarm" else 1,
        memory=info["MemTotal"] if elsewhere else None,
        rootless=rootless,
    )


def _has_compose() -> bool:
    try:
        command = ["docker", "compose", "version"]
        return subprocess.run(command, capture_output=True, timeout=_PATIENCE_SECONDS).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False
