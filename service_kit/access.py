"""Who may call a route: services show a key, and operators a token or a trusted address."""

import hmac
import socket
import sys
from collections.abc import Sequence
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from service_kit.errors import Refusal, StartError
from service_kit.http import HEALTH_PATH
from service_kit.sockets import is_loopback

Network = IPv4Network | IPv6Network

LOOPBACK: tuple[Network, ...] = (ip_network("127.0.0.0/8"), ip_network("::1"))

NO_ADVICE = "whoever started this service has it"
_AS_HEADER = "as the header 'Authorization: Bearer ...'"


def require_key(request: web.Request, key: str, name: str) -> None:
    if not _shows(request, key):
        raise Refusal(401, f"this route needs the {name}, {_AS_HEADER}")


def operator_guard(
    token: str | None, name: str, trusted: Sequence[Network], open_paths: Sequence[str] = (), *, advice: str
) -> Middleware:
    """Admit a caller that shows `token`, or that shows nothing and calls from a `trusted` address.

    A browser lends its trusted address to any page that it has open. So another origin is always
    refused, and so is a host name other than localhost without the token, which stops DNS rebinding.
    `open_paths` hold nothing secret; one that ends in `*` is a prefix. `advice` says how an operator gets
    the token. Every refused caller reads it, so it must never hold the token itself.
    """
    prefixes = tuple(path[:-1] for path in open_paths if path.endswith("*"))

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == HEALTH_PATH:
            return await handler(request)
        host = request.headers.get("Host", "")
        if request.headers.get("Origin") not in (None, f"http://{host}", f"https://{host}"):
            raise Refusal(403, "Origin: requests from another site's pages are refused")
        if request.path in open_paths or request.path.startswith(prefixes):
            return await handler(request)
        caller, has_credentials = request.remote, "Authorization" in request.headers
        if not has_credentials and _within(caller, trusted):
            if not _is_local_name(host):
                otherwise = f", or send the {name}; {advice}" if token else ""
                raise Refusal(403, f"Host: use localhost or 127.0.0.1{otherwise}")
        elif token is None:
            rule = f"no {name} is set, so only local callers with no credentials are served"
            remedy = "send none" if _within(caller, trusted) else "call from the service's own machine"
            raise Refusal(401, f"{rule}; this call came from {caller}, so {remedy}")
        elif not _shows(request, token):
            cause = "with a wrong key" if has_credentials else "which is not a trusted address"
            need = f"this route needs the {name}, {_AS_HEADER}"
            raise Refusal(401, f"{need}; this call came from {caller}, {cause}; {advice}")
        return await handler(request)

    return guard


def check_exposure(listener: socket.socket, token: str | None) -> None:
    if token is None and not is_loopback(listener):
        raise StartError(
            f"listening on {listener.getsockname()[0]} (--host) needs an operator token: set --token"
        )


def parse_trust(text: str) -> list[Network]:
    """Comma-separated addresses and networks. `gateway` is the host, as a container sees it."""
    networks: list[Network] = []
    for item in filter(None, (part.strip() for part in text.split(","))):
        try:
            networks.append(ip_network(_default_gateway() if item == "gateway" else item))
        except (ValueError, OSError) as error:
            raise StartError(f"--trust takes addresses, networks or 'gateway': {error}") from None
    return networks


def _default_gateway() -> str:
    for line in Path("/proc/net/route").read_text().splitlines()[1:]:
        _, destination, gateway, *_ = line.split()
        if destination == "00000000":
            return socket.inet_ntoa(int(gateway, 16).to_bytes(4, sys.byteorder))
    raise ValueError("this machine has no default gateway")


def _shows(request: web.Request, key: str) -> bool:
    given = request.headers.get("Authorization", "")
    return given.isascii() and hmac.compare_digest(given, f"Bearer {key}")


def _within(address: str | None, networks: Sequence[Network]) -> bool:
    try:
        parsed = ip_address(address or "")
    except ValueError:
        return False
    return any(parsed in network for network in networks)


def _is_local_name(host: str) -> bool:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    return name.lower() == "localhost" or _within(name, LOOPBACK)
