"""The list of a network's peers: one `host:port` or `http://host:port` on each line, `#` for comments."""

import re
from collections.abc import Iterable
from ipaddress import ip_address
from pathlib import Path
from typing import NamedTuple

from node import limits
from service_kit.errors import StartError
from service_kit.sockets import http_url
from service_kit.text import read_text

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


def read_peers(path: Path) -> list[Address]:
    return parse_peers(re.split(r"\r\n|\r|\n", read_text(path, MAX_FILE_BYTES)), str(path))
