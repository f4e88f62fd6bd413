"""Holds what a cluster needs against what the machine and its Docker engine have."""

import math
import os
import platform
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from orchestrator.backends.cluster import SPARE_DESCRIPTORS
from orchestrator.backends.docker import engine
from orchestrator.doctor.machine import ArpTable, KeyQuota, Machine, Room
from service_kit.container.routing import arp_remedy
from service_kit.errors import StartError
from service_kit.schema import Schema
from service_kit.sockets import listen

_MB = 1_000_000

_PATIENCE_SECONDS = 20

# Each container gets a keyring, which is charged for its name: "_ses.", the 64 digits of its id and a NUL.
_KEY_BYTES = 70
_DEFAULT_QUOTA = KeyQuota(
    Room("kernel.keys.maxkeys", 200, 0, "kernel.keys.maxkeys={}"),
    Room("kernel.keys.maxbytes", 20_000, 0, "kernel.keys.maxbytes={}"),
)


class _Cost(NamedTuple):
    memory: int
    tasks: int


# Measured costs, rounded up. A container's include those of the engine's process that watches it.
_PROCESS = _Cost(memory=25 * _MB, tasks=1)
_CONTAINER = _Cost(memory=40 * _MB, tasks=20)
_SERVICES = _Cost(memory=500 * _MB, tasks=50)


class CheckOutcome(Schema):
    """`unknown` is a check that could not be made. Only `fail` means that the cluster will not run."""

    check: str
    status: Literal["ok", "warning", "unknown", "fail"]
    detail: str
    remedy: str | None = None


class Diagnosis(Schema):
    ok: bool
    nodes: int
    backend: str
    checks: list[CheckOutcome]


@dataclass(frozen=True)
class Engine:
    """`memory` is set if the engine runs on another kernel, whose limits cannot be read from here."""

    finding: CheckOutcome
    machines: int = 1
    memory: int | None = None
    rootless: bool = False


def diagnose(
    nodes: int, backend: str | None, ports: Mapping[str, int], machine: Machine, engine: Engine | None
) -> Diagnosis:
    """With no `backend`, the local one is judged, and what only containers need can at worst be a warning."""
    local = backend in (None, "local")
    # A swarm spreads its nodes evenly.
    here = nodes if local or not engine else math.ceil(nodes / engine.machines)
    cost = _PROCESS if local else _CONTAINER
    memory, tasks = [machine.memory], machine.tasks
    if local:
        memory, tasks = memory + machine.own_memory, tasks + machine.own_tasks
    elif engine and engine.memory:
        memory, tasks = [Room("the engine's machine", engine.memory, 0, "give it {} of memory")], []
    outcomes = [
        _memory(_SERVICES.memory + here * cost.memory, cost, memory),
        _descriptors(nodes, machine.descriptors, in_container=backend in ("compose", "swarm")),
        _tasks(_SERVICES.tasks + here * cost.tasks, tasks),
        _ports(ports, backend),
    ]
    if engine:
        # A container knows its loopback and the host, and the host knows it. On an overlay it also knows
        # all the others.
        entries = (here + 2) * (3 + (nodes + 2 if backend == "swarm" else 0))
        containers = [engine.finding, _arp(entries, None if engine.memory else machine.arp)]
        if engine.rootless and backend in (None, "compose"):
            containers += [
                _rootless_keys(nodes + 2, None if engine.memory else machine.keys),
                _rootless_cpu(None if engine.memory else machine.delegated),
            ]
        outcomes += containers if backend else map(_optional, containers)
    ok = all(outcome.status != "fail" for outcome in outcomes)
    return Diagnosis(ok=ok, nodes=nodes, backend=backend or "local", checks=outcomes)


def examine_engine(nodes: int, backend: str) -> Engine:
    """Whether the Docker engine can run a backend's nodes."""
    try:
        client = engine.connect(_PATIENCE_SECONDS)
        info, obstacle = client.info(), engine.why_not_local(client)
        client.close()
    except engine.NoEngine as error:
        return Engine(_judge("engine", False, error.problem, error.remedy))
    except engine.ENGINE_ERRORS as error:
        return Engine(
            _judge("engine", False, f"the engine failed: {engine.explain(error)}", "restart Docker")
        )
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
        _judge("engine", problem is None, detail, remedy),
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


def _judge(check: str, passed: bool, detail: str, remedy: str) -> CheckOutcome:
    return CheckOutcome(
        check=check, status="ok" if passed else "fail", detail=detail, remedy=None if passed else remedy
    )


def _memory(needed: int, cost: _Cost, rooms: Sequence[Room]) -> CheckOutcome:
    room = min(rooms, key=lambda room: room.left)
    fitting = (room.left - _SERVICES.memory) // cost.memory
    remedy = room.remedy.format(f"{math.ceil((room.used + needed) / 2**30)}G")
    return _judge(
        "memory",
        needed <= room.left,
        f"needs about {needed / _MB:,.0f} MB, and {room.limit} has {room.left / _MB:,.0f} MB available",
        f"{remedy}, or run at most {fitting:,} nodes on it" if fitting >= 2 else remedy,
    )


def _descriptors(nodes: int, limit: int, in_container: bool) -> CheckOutcome:
    needed = nodes + SPARE_DESCRIPTORS
    if in_container:
        detail = f"the orchestrator needs {needed:,} open files; the engine sets its container's limit"
        return CheckOutcome(check="descriptors", status="unknown", detail=detail)
    return _judge(
        "descriptors",
        needed <= limit,
        f"needs {needed:,} open files in one process, and the limit is {limit:,}",
        f"run `ulimit -n {max(needed, 1024)}` in a new shell, or raise nofile in /etc/security/limits.conf",
    )


def _tasks(needed: int, rooms: Sequence[Room]) -> CheckOutcome:
    detail = f"needs about {needed:,} processes and threads"
    if not rooms:
        return CheckOutcome(
            check="processes", status="unknown", detail=f"{detail}; no limit can be read here"
        )
    room = min(rooms, key=lambda room: room.left)
    remedies = [other.remedy.format(2 * (other.used + needed)) for other in rooms if other.left < needed]
    detail += f", and {room.limit} leaves {room.left:,}"
    return _judge("processes", not remedies, detail, ", and ".join(remedies))


def _ports(ports: Mapping[str, int], backend: str | None) -> CheckOutcome:
    """`ports` maps each option to its port."""
    problems, remedies = [], []
    for option, port in ports.items():
        variable = "RUMORLAB" + option[1:].upper().replace("-", "_")
        setting = variable if backend in ("compose", "swarm") else option
        try:
            listen("0.0.0.0" if backend == "swarm" else "127.0.0.1", port, setting).close()
        except StartError as error:
            problems.append(str(error).partition(";")[0])
            remedies.append(setting)
    if len(set(ports.values())) < len(ports) and all(ports.values()):
        problems, remedies = ["both services are given the same port"], [setting]
    free = f"{' and '.join(map(str, ports.values()))} are free"
    remedy = f"choose another with {' and '.join(remedies)}"
    return _judge("ports", not problems, ", and ".join(problems) or free, remedy)


def _arp(needed: int, table: ArpTable | None) -> CheckOutcome:
    detail = f"needs up to {needed:,} entries"
    if table is None:
        return CheckOutcome(
            check="arp",
            status="unknown",
            detail=f"{detail}; the limit of the engine's kernel cannot be read here, and is 1,024 by default",
            remedy=f"on the engine's machine, run `{arp_remedy(needed)}`" if needed > 1024 else None,
        )
    return _judge(
        "arp",
        table.entries + needed <= table.limit,
        f"{detail}, and the table holds {table.entries:,} of at most {table.limit:,}",
        f"run `{arp_remedy(table.entries + needed)}`",
    )


def _rootless_keys(containers: int, quota: KeyQuota | None) -> CheckOutcome:
    assumed = quota or _DEFAULT_QUOTA
    needs = [(assumed.keys, containers), (assumed.size, containers * _KEY_BYTES)]
    settings = [room.remedy.format(2 * (room.used + needed)) for room, needed in needs if room.left < needed]
    remedy = f"run `sudo sysctl -w {' '.join(settings)}`"
    detail = f"a rootless engine needs {containers:,} kernel keys of {containers * _KEY_BYTES:,} bytes in all"
    if quota is None:
        return CheckOutcome(
            check="keys",
            status="unknown",
            detail=f"{detail}; its quota cannot be read here, and is 200 keys and 20,000 bytes by default",
            remedy=f"on the engine's machine, {remedy}" if settings else None,
        )
    detail += f", and this user has {quota.keys.left:,} keys and {quota.size.left:,} bytes left"
    return _judge("keys", not settings, detail, remedy)


def _rootless_cpu(delegated: list[str] | None) -> CheckOutcome:
    if os.environ.get("RUMORLAB_CPU_SHARES") == "0":
        return CheckOutcome(check="cpu", status="ok", detail="the services' processor weight is turned off")
    detail = "the services' processor weight needs the cpu controller"
    turn_off = "run `export RUMORLAB_CPU_SHARES=0`"
    if delegated is None:
        return CheckOutcome(
            check="cpu",
            status="unknown",
            detail=f"{detail}; whether the engine's user has it cannot be read here",
            remedy=f"if `up` fails on cpu.weight or the cpu controller, {turn_off}",
        )
    has_it = "cpu" in delegated
    return _judge(
        "cpu",
        has_it,
        f"{detail}, which is {'' if has_it else 'not '}delegated to this user",
        f"{turn_off}, or add cpu to Delegate= with `sudo systemctl edit user@.service` and reboot",
    )


def _optional(outcome: CheckOutcome) -> CheckOutcome:
    detail = f"for containers only: {outcome.detail}"
    status = "warning" if outcome.status == "fail" else outcome.status
    return outcome.model_copy(update={"detail": detail, "status": status})
