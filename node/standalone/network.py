"""What all peers of a network agree on: who they are, and the settings that every rumor has.

A peers file has one `host:port` or `http://host:port` on each line, and `#` for comments.

Early in a rumor only its source holds it. So nothing here knows what a peer holds: a message is judged
by itself, and a bad one is refused before it can touch a rumor.
"""

import base64
import math
import re
from collections.abc import Iterable
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from node import limits, wire
from node.protocols.kit.budget import send_budget
from service_kit.errors import Refusal, StartError
from service_kit.schema import explain
from service_kit.sockets import http_url
from service_kit.user_text import read_text

ONLY_MUTING = "a standalone peer runs only muting; the others run in a cluster, as under `rumorlab up`"

MAX_FILE_BYTES = 4_000_000

_ADDRESS = re.compile(
    r"(?P<scheme>http://)?(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_][a-z0-9_.-]{0,252}))"
    r"(?::(?P<port>[0-9]{1,5}))?/?"
)
# Spaces, the marks that joining or pasting files leaves behind, and the quotes and commas of a list.
_PADDING = " \t\u00a0\u200b\ufeff\x1a\"',;"


class Address(NamedTuple):
    host: str
    port: int

    @property
    def url(self) -> str:
        return http_url(self.host, self.port)


def read_peers(path: Path) -> list[Address]:
    return parse_peers(re.split(r"\r\n|\r|\n", read_text(path, MAX_FILE_BYTES)), str(path))


def parse_peers(lines: Iterable[str], origin: str) -> list[Address]:
    """Sorted, so that files that list the same peers in another order give each the same id."""
    first_seen: dict[Address, int] = {}
    for number, line in enumerate(lines, start=1):
        if text := line.partition("#")[0].strip(_PADDING):
            try:
                address = parse_address(text)
            except ValueError as error:
                raise StartError(f"{origin}, line {number}: {error}") from None
            # A peer that is listed twice would be drawn twice as often.
            if first_seen.setdefault(address, number) != number:
                raise StartError(f"{origin}, line {number}: {text} is already on line {first_seen[address]}")
            if len(first_seen) > limits.MAX_NODES:
                raise StartError(f"{origin}: more than the limit of {limits.MAX_NODES:,} peers")
    if len(first_seen) < limits.MIN_NODES:
        raise StartError(f"{origin}: a network needs at least {limits.MIN_NODES} peers, this node among them")
    return sorted(first_seen)


def parse_address(text: str) -> Address:
    """Raises ValueError. A URL with no port means port 80."""
    parts = _ADDRESS.fullmatch(text.strip(_PADDING).lower())
    if not parts or not (parts["port"] or parts["scheme"]):
        raise ValueError(f"expected host:port or http://host:port, got {text[:80]!r}")
    port = int(parts["port"] or 80)
    if not 1 <= port <= 65535:
        raise ValueError(f"expected a port from 1 to 65535, got {port}")
    host = parts["name"] or parts["ipv6"]
    if parts["ipv6"] or host.replace(".", "").isdigit():
        host = str(ip_address(host))
    return Address(host, port)


class NetworkRules:
    def __init__(self, nodes: int, s: float, rate: float | None, miss: float) -> None:
        if not 0 <= s <= 1:
            raise ValueError(f"s: expected a number from 0 to 1, got {s}")
        if not 1e-12 <= miss < 1:
            raise ValueError(f"miss: expected a number from 1e-12 to below 1, got {miss}")
        s = abs(s)  # -0.0 has a spelling of its own
        self._nodes = nodes
        self.rate = limits.default_rate(nodes, s) if rate is None else rate
        self.budget = send_budget(nodes, s, miss)
        stated = _stated_budget(nodes, s, miss)
        try:
            self._blank = wire.Rumor(id="0" * 32, payload="", s=s, rate=self.rate, budget=stated)
        except ValidationError as error:
            raise ValueError(explain(error)) from None

    def encode(self, rumor: str, payload: bytes) -> bytes:
        """The one body that this id and payload have in the network."""
        if len(payload) > limits.MAX_PAYLOAD_BYTES:
            raise ValueError(
                f"payload: {len(payload):,} bytes is more than the limit of {limits.MAX_PAYLOAD_BYTES:,}"
            )
        fields = {"id": rumor, "payload": base64.b64encode(payload).decode()}
        return self._blank.model_copy(update=fields).encode()

    def read_payload(self, rumor: wire.Rumor, body: bytes, envelope: wire.Envelope) -> bytes:
        """Raises Refusal for a message that no peer of this network would send."""
        ours = self._blank
        if rumor.protocol:
            raise Refusal(409, f"protocol: {ONLY_MUTING}")
        if rumor.model_copy(update={"id": ours.id, "payload": ""}) != ours:
            settings = f"n={self._nodes}, s={ours.s}, rate={ours.rate} and budget={ours.budget}"
            raise Refusal(409, f"this peer runs with {settings}; all peers need the same settings")
        if envelope.sender >= self._nodes:
            raise Refusal(400, f"sender: not among this peer's {self._nodes}; all peers need the same list")
        if envelope.mark:
            raise Refusal(400, f"{envelope.mark}: this network's protocol has no marks")
        try:
            payload = base64.b64decode(rumor.payload, validate=True)
        except ValueError:
            raise Refusal(400, "payload: not base64") from None
        try:
            expected = self.encode(rumor.id, payload)
        except ValueError as too_long:
            raise Refusal(413, str(too_long)) from None
        if body != expected:
            raise Refusal(400, "body: not spelled as peers spell it; pass a rumor on byte for byte")
        return payload


def _stated_budget(nodes: int, s: float, miss: float) -> int:
    """The number in a body's `budget`. Peers refuse any other, so it must be the same in every release.

    It only shows that two peers have the same settings. In a small network it is too few to keep `miss`.
    """
    at_one = math.log(nodes / miss)
    at_zero = max(at_one, math.log2(nodes * max(nodes - 1, 1) / miss) - 1)
    return math.ceil(at_zero - s * (at_zero - at_one))
