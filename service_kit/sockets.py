"""Listening sockets and HTTP clients. A node needs these, and does not load a web framework for them."""

import errno
import json
import socket
import ssl
from functools import cache
from ipaddress import ip_address

import aiohttp

from service_kit.errors import StartError

NETWORK_ERRORS = (aiohttp.ClientError, OSError, TimeoutError)
BACKLOG = 1024
KEEPALIVE_SECONDS = 75.0


def listen(host: str, port: int, option: str) -> socket.socket:
    """A listening socket. `option` is what the user should change if the port is taken."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=BACKLOG)
    except (OSError, OverflowError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise StartError(f"port {port} is taken; choose another with {option}") from None
        raise StartError(f"cannot listen on {host} port {port} ({option}): {error}") from None


def is_loopback(listener: socket.socket) -> bool:
    return ip_address(listener.getsockname()[0]).is_loopback


def http_url(host: str, port: int) -> str:
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def cause_in(answer: bytes) -> str | None:
    """What an error response of one of our services says."""
    try:
        return str(json.loads(answer)["error"])
    except (ValueError, KeyError, TypeError):
        return None


def is_refusal(status: int) -> bool:
    """Whether the same request would only get the same error again."""
    return 400 <= status < 500 and status not in (408, 429)


def tls_for(url: str) -> ssl.SSLContext | bool:
    """A node starts without the CA certificates, and loads them only for a URL that needs them."""
    return _verifying_context() if url.startswith("https://") else True


_verifying_context = cache(ssl.create_default_context)


def new_session(
    timeout: float | None, headers: dict[str, str] | None = None, limit: int = 0
) -> aiohttp.ClientSession:
    """A client for cluster traffic. Like every aiohttp session by default, it ignores HTTP_PROXY."""
    return aiohttp.ClientSession(
        # Idle connections are dropped before the server would drop them.
        connector=aiohttp.TCPConnector(limit=limit, keepalive_timeout=60),
        timeout=aiohttp.ClientTimeout(total=timeout),
        headers=headers,
        cookie_jar=aiohttp.DummyCookieJar(),
        skip_auto_headers=("User-Agent", "Accept", "Accept-Encoding"),
    )
