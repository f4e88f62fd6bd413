"""What a testbed needs of a client: to start it, to hand it a transaction, and to read its log.

A client must start its nodes on a private chain, on loopback, and with all discovery of peers turned off.
The sandbox's own network is a second guard, which not every system allows.
"""

import os
import re
import shutil
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple

from rumorlab.testbed.sandbox import Node, Sandbox
from service_kit.errors import SettingError, StartError
from service_kit.user_text import printable

Links = Sequence[tuple[int, int]]
"""Each has the node that opens it first."""


class Transaction(NamedTuple):
    blob: str
    hashes: tuple[str, ...]
    """All by which a log may name it."""


class LogEvent(NamedTuple):
    """A peer has shown the node that it has a transaction. With no `peer`, the node has accepted it."""

    time: float
    hash: str
    peer: str | None


class Habits(NamedTuple):
    """How a client is best measured."""

    nodes: int
    links: int
    runs: int
    traffic: float
    parallel: int
    """These five are the defaults of a testbed."""
    memory: int
    """Bytes for a node."""
    linger: float
    """Seconds after the last node has a transaction, in which a link may still carry it."""
    most_rumors: int
    """Measured in one life of a network."""
    shares_timers: bool = False
    """Whether other transactions change how long one waits."""
    epoch_seconds: float | None = None
    """If nodes keep secret routes: how long a network is measured before it is started anew."""


class NotInstalled(StartError):
    def __init__(self, program: str, remedy: str) -> None:
        self.cause = f"{program} is not installed"
        super().__init__(f"{self.cause}; {remedy}")


class Client(ABC):
    programs: ClassVar[tuple[str, ...]]
    """The first that is installed is the default."""
    install: ClassVar[str]
    version_form: ClassVar[str]
    """A pattern that `--version` matches. Another program would misread the options that keep it private."""
    log_options: ClassVar[str]
    """What a node needs for its log to be of use."""
    protocol: ClassVar[str]
    habits: ClassVar[Habits]

    def __init__(self, binary: str | None = None) -> None:
        found = next(filter(None, map(shutil.which, [binary] if binary else self.programs)), None)
        if binary and Path(binary).is_file() and os.access(binary, os.X_OK):
            found = binary
        if found is None and binary is not None:
            raise SettingError("binary", f"{printable(binary)} is not a program that can be run")
        if found is None:
            raise NotInstalled(" or ".join(self.programs), self.install)
        self.binary = Path(found).absolute()

    def version(self) -> str:
        """As the program itself states it."""
        said = output_of(self.binary, "--version").strip().partition("\n")[0][:200]
        if not re.search(self.version_form, said):
            raise SettingError(
                "binary", f"{self.binary} is no {self.programs[0]}: its --version says {said!r}"
            )
        return printable(said)

    def parameters(self, version: str) -> dict[str, bool | float]:
        """Those in which the model of this version differs from the protocol's defaults."""
        return {}

    @abstractmethod
    async def prepare(self, sandbox: Sandbox, count: int) -> None:
        """Once, before any network: makes a chain on which `count` transactions can be spent."""

    @abstractmethod
    async def start(self, sandbox: Sandbox, nodes: Sequence[Node], links: Links) -> Sequence[Transaction]:
        """Launches the nodes on that chain, and has them open the links. No transaction needs another."""

    @abstractmethod
    async def peers(self, sandbox: Sandbox, nodes: Sequence[Node]) -> list[dict[str, int]]:
        """For each node, the links that are ready: what its log calls the peer, and which node that is."""

    @abstractmethod
    async def submit(self, sandbox: Sandbox, node: Node, transaction: Transaction) -> None:
        """As the node's own wallet would."""

    @staticmethod
    @abstractmethod
    def log_reader() -> Callable[[str], LogEvent | None]:
        """For one node's log, line by line. A line that it cannot make sense of raises ValueError."""


def output_of(program: Path | str, option: str) -> str:
    """It gets a home of its own, since Debian's `litecoind` writes there whatever it is asked."""
    with tempfile.TemporaryDirectory() as home:
        try:
            return subprocess.run(
                [program, option],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env={**os.environ, "HOME": home},
                timeout=60,
                errors="replace",
            ).stdout
        except (OSError, subprocess.TimeoutExpired) as error:
            raise SettingError("binary", f"cannot run {program}: {error}") from None
