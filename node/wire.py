"""The gossip message. It gives nothing away:

- The body is the rumor, byte for byte the same at every hop.
- The headers hold the immediate sender, a fresh random nonce and a signature, each of fixed width.
- There is no hop count, origin, timestamp or sequence number: each would mark the first message.

A protocol may add a mark that its receivers need, and anyone who receives the message sees it. A message
that only asks for the rumor, or announces it, has the same body with no payload.
"""

import hashlib
import hmac
import re
import secrets
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from node import limits
from node.named_protocol import NamedProtocol
from node.protocols.kit.declarations import MARK_PATTERN
from node.protocols.muting import Muting
from service_kit.schema import Schema

GOSSIP_PATH = "/gossip"
# JSON can spend six bytes on one byte of payload.
MAX_BODY_BYTES = 6 * limits.MAX_PAYLOAD_BYTES + 4096

RumorId = Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]
NodeId = Annotated[int, Field(ge=0, lt=limits.MAX_NODES)]
Chance = Annotated[float, Field(ge=0, le=1)]
Rate = Annotated[float, Field(ge=limits.MIN_RATE, le=limits.MAX_RATE)]
Budget = Annotated[int, Field(ge=1, le=limits.MAX_BUDGET)]
Delay = Annotated[float, Field(ge=0, le=limits.MAX_DELAY_SECONDS)]

_ENVELOPE = re.compile(rf"([0-9]{{5}}) ([0-9a-f]{{16}})(?: ({MARK_PATTERN}))?")
_REQUEST = re.compile(
    rb"POST /gossip HTTP/1\.1\r\nHost: [!-~]{1,300}\r\nGossip: ([ -~]{1,40})\r\n"
    rb"Gossip-Signature: ([0-9a-f]{32})\r\nContent-Length: ([0-9]{1,6})\r\n(Connection: close\r\n)?\r\n"
)


class LinkFaults(Schema):
    """Faults that every node plays out for one rumor. `gossip_model.declared` says what each means."""

    loss: Chance = 0.0
    delay: Delay = 0.0
    jitter: Delay = 0.0
    swallow: bool = False
    retries: bool = True


class Rumor(Schema):
    """Algorithm 1 is spelled with `s` alone, as standalone peers expect. Any other has a `protocol`."""

    id: RumorId
    payload: str
    s: Chance | None = None
    rate: Rate
    budget: Budget
    roster: int = 0
    protocol: NamedProtocol | None = None
    faults: LinkFaults = LinkFaults()
    # Set only in a seeded experiment: each node derives its own stream from it.
    seed: str | None = None
    # Set only in a series whose protocol keeps state: rumors with the same epoch share that state.
    epoch: RumorId | None = None

    @classmethod
    def of(cls, protocol: NamedProtocol, **fields: Any) -> Self:
        if protocol.name == Muting.name:
            return cls(s=protocol.parameters["s"], **fields)
        return cls(protocol=protocol, **fields)

    @model_validator(mode="after")
    def _has_one_protocol(self) -> Self:
        if (self.s is None) == (self.protocol is None):
            raise ValueError("expected either s or a protocol")
        return self

    @property
    def named_protocol(self) -> NamedProtocol:
        return self.protocol or NamedProtocol(name=Muting.name, parameters={"s": self.s or 0.0})

    def encode(self) -> bytes:
        return self.model_dump_json(exclude_defaults=True).encode()


class Envelope(NamedTuple):
    sender: int
    nonce: str
    mark: str = ""


class Head(NamedTuple):
    """The head of a request. Its body lies from `start` to `end`."""

    headers: dict[str, str]
    start: int
    end: int
    keep: bool


class ForgedMessage(Exception):
    """The message was not made with the network's key."""


def new_rumor_id() -> str:
    return secrets.token_hex(16)


def new_nonce() -> str:
    return secrets.token_hex(8)


@lru_cache(maxsize=2 * limits.MAX_SPREADING)
def decode(body: bytes) -> Rumor:
    return Rumor.model_validate_json(body)


@lru_cache(maxsize=limits.MAX_SPREADING)
def without_payload(body: bytes) -> bytes:
    return decode(body).model_copy(update={"payload": ""}).encode()


def seal(key: bytes, envelope: Envelope, body: bytes) -> dict[str, str]:
    """The headers for one message. The key itself never crosses the wire."""
    text = f"{envelope.sender:05d} {envelope.nonce} {envelope.mark}".rstrip()
    return {"Gossip": text, "Gossip-Signature": _signature(key, text, body)}


def unseal(key: bytes, headers: Mapping[str, str], body: bytes) -> Envelope:
    text, given = headers.get("Gossip", ""), headers.get("Gossip-Signature", "")
    parts = _ENVELOPE.fullmatch(text)
    if not (parts and given.isascii() and hmac.compare_digest(given, _signature(key, text, body))):
        raise ForgedMessage("the message is not signed with this network's key")
    return Envelope(int(parts[1]), parts[2], parts[3] or "")


def request(host: str, headers: Mapping[str, str], body: bytes, keep: bool) -> bytes:
    """The HTTP request for a sealed message. With `keep`, the connection stays open."""
    fields = {"Host": host, **headers, "Content-Length": len(body)}
    lines = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
    closing = "" if keep else "Connection: close\r\n"
    return f"POST {GOSSIP_PATH} HTTP/1.1\r\n{lines}{closing}\r\n".encode() + body


def read_head(data: bytes) -> Head | None:
    """None unless `data` begins with a whole head, spelled as `request` spells it."""
    head = _REQUEST.match(data)
    if not (head and int(head[3]) <= MAX_BODY_BYTES):
        return None
    headers = {"Gossip": head[1].decode(), "Gossip-Signature": head[2].decode()}
    return Head(headers, head.end(), head.end() + int(head[3]), keep=not head[4])


def _signature(key: bytes, text: str, body: bytes) -> str:
    return hashlib.blake2b(text.encode() + b"\n" + body, key=key, digest_size=16).hexdigest()
