"""Observations from the logs of spies that ran elsewhere, such as under Shadow or Warnet.

A log names a peer by a comment or an address, and the observations need one name for each node, the same in
all logs. Where a log does not give that, it is an error and no guess.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from adversary.observed.columns import Layout, read_blocks
from gossip_model.topology.files import decoding
from gossip_model.topology.files.table import NO_VALUE, as_whole
from rumorlab.testbed.clients.interface import Client
from service_kit.csv_text import text_of
from service_kit.errors import SettingError, StartError
from service_kit.user_text import printable

_PEERS = Layout("peers", ("peer", "node"), ("receiver",), {"address": "peer"})
_ADDRESS = re.compile(r"\[?(?P<host>[^\s\[\]]+?)\]?:\d+")
_THIS_MACHINE = ("127.0.0.1", "::1", "::ffff:127.0.0.1")
_LONGEST_LINE = 2**20


def named_logs(arguments: Sequence[str]) -> list[tuple[str, Path]]:
    """Each is NAME=PATH, or a path. A path's name is its first part in which the paths differ."""
    pairs = [
        ("", each) if Path(each).exists() or "=" not in each else each.split("=", 1) for each in arguments
    ]
    paths = [Path(path).expanduser().absolute() for _, path in pairs]
    for path, count in Counter(paths).items():
        if count > 1:
            raise StartError(f"{printable(str(path))} is given twice")
    bare = [path.parts for (name, _), path in zip(pairs, paths, strict=True) if not name]
    at = next((at for at, parts in enumerate(zip(*bare, strict=False)) if len(set(parts)) > 1), -1)
    names = [
        name or re.sub(r"(\.(log|txt|gz|bz2|xz))+$", "", path.parts[at])
        for (name, _), path in zip(pairs, paths, strict=True)
    ]
    return list(zip(names, paths, strict=True))


class LogTable:
    """The rows of the observations, and afterwards what is doubtful about them."""

    def __init__(self, client: type[Client], logs: Sequence[tuple[str, Path]], peers: Path | None) -> None:
        self._client, self._logs = client, logs
        self._peers = _read_peers(peers) if peers else {}
        self.counts = Counter(dict.fromkeys((name for name, _ in logs), 0))
        """Of each receiver's observations."""
        self._senders: set[str] = set()
        self._coarse: set[str] = set(self.counts)

    def rows(self) -> Iterator[tuple[float, str, str, str]]:
        # A node's later log goes on where its earlier one ended.
        readers = {name: self._client.log_reader() for name in self.counts}
        for receiver, path in self._logs:
            for number, line in enumerate(_lines(path), 1):
                try:
                    if not (event := readers[receiver](line)) or event.peer is None:
                        continue
                    sender = self._name_of(receiver, event.peer)
                except ValueError as error:
                    raise StartError(printable(f"{path}, line {number}: {error}")) from None
                self.counts[receiver] += 1
                self._senders.add(sender)
                if event.time % 1:
                    self._coarse.discard(receiver)
                yield event.time, receiver, sender, event.hash
        if not self.counts.total():
            raise StartError(f"no log shows a transaction; run the spies with {self._client.log_options}")

    def warnings(self) -> Iterator[str]:
        if silent := [name for name, count in self.counts.items() if not count]:
            yield f"the log of {_listed(silent)} shows no transaction; a spy needs {self._client.log_options}"
        if coarse := sorted(self._coarse - set(silent)):
            yield (
                f"the log of {_listed(coarse)} has whole seconds, so the order of receipt is partly lost and "
                f"an attack will find too little; a spy needs {self._client.log_options}"
            )
        if len(self.counts) > 1 and self._senders.isdisjoint(self.counts):
            senders = _listed(sorted(self._senders))
            yield (
                f"no spy ({_listed(list(self.counts))}) is among the senders ({senders}). If spies "
                "have links to each other, give their logs the senders' names, as NAME=PATH. Otherwise an "
                "attack takes a spy for a suspect"
            )

    def _name_of(self, receiver: str, peer: str) -> str:
        host = found["host"] if (found := _ADDRESS.fullmatch(peer)) else None
        listed = (self._peers.get((whose, name)) for name in (peer, host) for whose in (receiver, ""))
        name = next(filter(None, listed), None)
        if name is None and peer.startswith("peer="):
            raise ValueError(f"nothing names {peer}; list it in --peers, or use {self._client.log_options}")
        if name is None and host in _THIS_MACHINE:
            raise ValueError(
                f"nodes on one machine share the address of {peer}, and no row of --peers names it"
            )
        if (name := name or host or peer) == receiver:
            raise ValueError(f"the peer has the name of the log's own node, {name!r}")
        return name


def _read_peers(path: Path) -> dict[tuple[str, str | None], str]:
    """By the receiver, which is empty for all of them, and by what its log calls the peer."""
    peers: dict[tuple[str, str | None], str] = {}
    for block in read_blocks(path, _PEERS):
        receivers = block.cells.get("receiver", [""] * len(block.lines))
        for line, *cells in zip(
            block.lines, receivers, block.cells["peer"], block.cells["node"], strict=True
        ):
            receiver, peer, node = map(_as_typed, cells)
            if NO_VALUE.fullmatch(peer) or NO_VALUE.fullmatch(node):
                raise SettingError("peers", f"line {line} lacks a peer or a node")
            if peers.setdefault((receiver, peer), node) != node:
                raise SettingError("peers", f"line {line} gives {peer[:60]!r} a second node")
    return peers


def _as_typed(cell: str) -> str:
    """A spreadsheet may have turned 3 into 3.0 or 3E+00."""
    text = text_of(cell.strip())
    return text if text.isalnum() else as_whole(text) or text


def _lines(path: Path) -> Iterator[str]:
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(path.open("rb"))
            if compression := decoding.compression_of(file.peek(512)):
                file = stack.enter_context(decoding.unpacked(file, compression))
            encoding = decoding.unicode_encoding(file.peek(512))
            text = stack.enter_context(io.TextIOWrapper(file, encoding, "replace"))
            yield from iter(lambda: text.readline(_LONGEST_LINE), "")
    except decoding.DAMAGED as error:
        raise StartError(
            printable(f"cannot read {path}: {getattr(error, 'strerror', None) or error}")
        ) from None


def _listed(names: Sequence[str]) -> str:
    return printable(", ".join(names[:3])) + ", …" * (len(names) > 3)
