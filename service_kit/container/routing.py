"""Sends a container's traffic for its own subnet through the gateway.

All containers of a machine share one ARP table, of 1,024 entries by default. Nodes that address each other
directly want n(n-1), which is too many from n=33. Through the gateway each costs three: its own for the
gateway and for loopback, and the host's for it. Addresses are not rewritten, so a receiver sees who called.
"""

import sys
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import NamedTuple

from service_kit.container import netlink


class _Route(NamedTuple):
    interface: str
    destination: IPv4Network
    gateway: IPv4Address | None


def arp_remedy(entries: int) -> str:
    """The command that makes room for `entries`. The kernel starts to evict at the lower threshold."""
    room = 1 << entries.bit_length()
    return (
        f"sudo sysctl -w net.ipv4.neigh.default.gc_thresh2={room} "
        f"net.ipv4.neigh.default.gc_thresh3={2 * room}"
    )


def route_through_gateway() -> str | None:
    """Returns why some peers will be addressed directly after all, or None if none will."""
    routes = _routes()
    direct = [route for route in routes if route.gateway is None and route.destination.prefixlen < 32]
    default = next((route for route in routes if route.destination.prefixlen == 0), None)
    if default and default.gateway:
        for route in direct:
            if route.interface == default.interface and default.gateway in route.destination:
                try:
                    netlink.ignore_redirects(route.interface)
                    netlink.replace_route(IPv4Network(default.gateway), route.interface)
                    netlink.replace_route(route.destination, route.interface, default.gateway)
                except PermissionError:
                    return "the container did not start as root with the capability NET_ADMIN"
                except OSError as error:
                    return f"the kernel refused the route: {error.strerror}"
                if _follows_redirects(route.interface):
                    return "the container needs the sysctl net.ipv4.conf.all.accept_redirects=0"
                direct.remove(route)
                break
    return f"no gateway is known on {direct[0].destination}" if direct else None


def _follows_redirects(interface: str) -> bool:
    """The gateway tells each sender that its peer is next door. One that listens goes direct again."""

    def is_on(name: str) -> bool:
        return Path("/proc/sys/net/ipv4/conf", name).read_text().strip() != "0"

    return is_on("all/accept_redirects") and not is_on(f"{interface}/forwarding")


def _routes() -> list[_Route]:
    def address(text: str) -> IPv4Address:
        return IPv4Address(int(text, 16).to_bytes(4, sys.byteorder))

    rows = [line.split() for line in Path("/proc/net/route").read_text().splitlines()[1:]]
    return [
        _Route(name, IPv4Network(f"{address(base)}/{address(mask)}"), address(via) if int(via, 16) else None)
        for name, base, via, _flags, _references, _uses, _metric, mask, *_ in rows
    ]
