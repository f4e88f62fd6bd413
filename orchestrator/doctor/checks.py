"""Holds what a cluster needs against what the machine has."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from orchestrator.backends.cluster import SPARE_DESCRIPTORS
from orchestrator.doctor.engine import Engine
from orchestrator.doctor.finding import Diagnosis, Finding, judge
from orchestrator.doctor.machine import ArpTable, Machine, Room
from orchestrator.doctor.rootless import check_cpu, check_keys
from service_kit.container.routing import arp_remedy
from service_kit.errors import StartError
from service_kit.sockets import listen

_MB = 1_000_000


class _Cost(NamedTuple):
    memory: int
    tasks: int


# Measured costs, rounded up. A container's include those of the engine's process that watches it.
_PROCESS = _Cost(memory=25 * _MB, tasks=1)
_CONTAINER = _Cost(memory=40 * _MB, tasks=20)
_SERVICES = _Cost(memory=500 * _MB, tasks=50)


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
    findings = [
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
                check_keys(nodes + 2, None if engine.memory else machine.keys),
                check_cpu(None if engine.memory else machine.delegated),
            ]
        findings += containers if backend else map(_optional, containers)
    ok = all(finding.status != "fail" for finding in findings)
    return Diagnosis(ok=ok, nodes=nodes, backend=backend or "local", checks=findings)


def _memory(needed: int, cost: _Cost, rooms: Sequence[Room]) -> Finding:
    room = min(rooms, key=lambda room: room.left)
    fitting = (room.left - _SERVICES.memory) // cost.memory
    remedy = room.remedy.format(f"{math.ceil((room.used + needed) / 2**30)}G")
    return judge(
        "memory",
        needed <= room.left,
        f"needs about {needed / _MB:,.0f} MB, and {room.limit} has {room.left / _MB:,.0f} MB available",
        f"{remedy}, or run at most {fitting:,} nodes on it" if fitting >= 2 else remedy,
    )


def _descriptors(nodes: int, limit: int, in_container: bool) -> Finding:
    needed = nodes + SPARE_DESCRIPTORS
    if in_container:
        detail = f"the orchestrator needs {needed:,} open files; the engine sets its container's limit"
        return Finding(check="descriptors", status="unknown", detail=detail)
    return judge(
        "descriptors",
        needed <= limit,
        f"needs {needed:,} open files in one process, and the limit is {limit:,}",
        f"run `ulimit -n {max(needed, 1024)}` in a new shell, or raise nofile in /etc/security/limits.conf",
    )


def _tasks(needed: int, rooms: Sequence[Room]) -> Finding:
    detail = f"needs about {needed:,} processes and threads"
    if not rooms:
        return Finding(check="processes", status="unknown", detail=f"{detail}; no limit can be read here")
    room = min(rooms, key=lambda room: room.left)
    remedies = [other.remedy.format(2 * (other.used + needed)) for other in rooms if other.left < needed]
    detail += f", and {room.limit} leaves {room.left:,}"
    return judge("processes", not remedies, detail, ", and ".join(remedies))


def _ports(ports: Mapping[str, int], backend: str | None) -> Finding:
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
    return judge("ports", not problems, ", and ".join(problems) or free, remedy)


def _arp(needed: int, table: ArpTable | None) -> Finding:
    detail = f"needs up to {needed:,} entries"
    if table is None:
        return Finding(
            check="arp",
            status="unknown",
            detail=f"{detail}; the limit of the engine's kernel cannot be read here, and is 1,024 by default",
            remedy=f"on the engine's machine, run `{arp_remedy(needed)}`" if needed > 1024 else None,
        )
    return judge(
        "arp",
        table.entries + needed <= table.limit,
        f"{detail}, and the table holds {table.entries:,} of at most {table.limit:,}",
        f"run `{arp_remedy(table.entries + needed)}`",
    )


def _optional(finding: Finding) -> Finding:
    detail = f"for containers only: {finding.detail}"
    status = "warning" if finding.status == "fail" else finding.status
    return finding.model_copy(update={"detail": detail, "status": status})
