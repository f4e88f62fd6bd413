"""What this machine has to spare. None stands for a limit that it does not have, or does not show."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from service_kit.process import raise_descriptor_limit


@dataclass(frozen=True)
class Room:
    """What is left under one limit. The `remedy` raises it, with `{}` for a value that is enough."""

    limit: str
    size: int
    used: int
    remedy: str

    @property
    def left(self) -> int:
        return max(0, self.size - self.used)


@dataclass(frozen=True)
class ArpTable:
    entries: int
    limit: int


@dataclass(frozen=True)
class KeyQuota:
    """The kernel keys that one user may own, in number and in bytes."""

    keys: Room
    size: Room


@dataclass(frozen=True)
class Machine:
    """`own_*` limits bind this user's processes, but not containers, which the engine starts.

    `keys` and the control groups' `delegated` controllers are this user's, and bind a rootless engine.
    """

    memory: Room
    own_memory: list[Room]
    descriptors: int
    tasks: list[Room]
    own_tasks: list[Room]
    arp: ArpTable | None
    keys: KeyQuota | None
    delegated: list[str] | None


def survey(root: Path = Path("/")) -> Machine:
    """`root` is where /proc and /sys are."""
    memory = psutil.virtual_memory()
    return Machine(
        memory=Room("the machine", memory.total, memory.total - memory.available, "close other programs"),
        own_memory=list(_group_memory(root)),
        descriptors=raise_descriptor_limit(),
        tasks=list(_kernel_tasks(root)),
        own_tasks=[*_group_tasks(root), *_user_tasks()],
        arp=_arp_table(root),
        keys=_key_quota(root),
        delegated=_delegated_controllers(root),
    )


def _kernel_tasks(root: Path) -> Iterator[Room]:
    with suppress(OSError):
        running = int((root / "proc/loadavg").read_text().split()[3].partition("/")[2])
        for name in ("pid_max", "threads-max"):
            size = int((root / "proc/sys/kernel" / name).read_text())
            yield Room(f"kernel.{name}", size, running, f"run `sudo sysctl -w kernel.{name}={{}}`")


def _user_tasks() -> Iterator[Room]:
    size, user = resource.getrlimit(resource.RLIMIT_NPROC)[0], os.getuid()
    if size != resource.RLIM_INFINITY and user != 0:  # root is exempt
        processes = [process.info for process in psutil.process_iter(["uids", "num_threads"])]
        own = [process for process in processes if process["uids"] and process["uids"].real == user]
        # Only Linux counts each thread.
        used = sum(process["num_threads"] or 1 for process in own) if psutil.LINUX else len(own)
        yield Room("ulimit -u", size, used, "run `ulimit -u {}` in a new shell")


def _group_tasks(root: Path) -> Iterator[Room]:
    for group in _control_groups(root, "pids"):
        with suppress(OSError, ValueError):  # no such file, or "max"
            size, used = (int((group / name).read_text()) for name in ("pids.max", "pids.current"))
            yield Room("the control group", size, used, "raise its TasksMax or --pids-limit to {}")


def _group_memory(root: Path) -> Iterator[Room]:
    versions = (("memory.max", "anon"), ("memory.limit_in_bytes", "total_rss"))
    for group in _control_groups(root, "memory"):
        for limit, counter in versions:
            with suppress(OSError, ValueError, KeyError):
                # The group's total includes cached files, which give way.
                counters = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
                size, used = int((group / limit).read_text()), int(counters[counter])
                yield Room("the control group", size, used, "raise its MemoryMax or --memory to {}")


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's group and those above it, in either version of the hierarchy."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                for level in (group, *group.parents):
                    yield root / "sys/fs/cgroup" / controllers / level


def _arp_table(root: Path) -> ArpTable | None:
    try:
        # There is a row for each processor, and each starts with the same total.
        entries = (root / "proc/net/stat/arp_cache").read_text().splitlines()[1].split()[0]
        limit = (root / "proc/sys/net/ipv4/neigh/default/gc_thresh3").read_text()
    except OSError:
        return None
    return ArpTable(int(entries, 16), int(limit))


def _key_quota(root: Path) -> KeyQuota | None:
    def room(name: str, used: int) -> Room:
        size = int((root / "proc/sys/kernel/keys" / name).read_text())
        return Room(f"kernel.keys.{name}", size, used, f"kernel.keys.{name}={{}}")

    try:
        keys = size = 0
        # A row ends with "keys/limit bytes/limit". A user who owns no key has no row.
        for user, *columns in map(str.split, (root / "proc/key-users").read_text().splitlines()):
            if user == f"{os.getuid()}:":
                keys, size = (int(column.partition("/")[0]) for column in columns[-2:])
        return KeyQuota(room("maxkeys", keys), room("maxbytes", size))
    except OSError:
        return None


def _delegated_controllers(root: Path) -> list[str] | None:
    """Those that systemd lets this user manage. Version 1 of the hierarchy has no such list."""
    user = os.getuid()
    group = root / f"sys/fs/cgroup/user.slice/user-{user}.slice/user@{user}.service"
    try:
        return (group / "cgroup.controllers").read_text().split()
    except OSError:
        return None
