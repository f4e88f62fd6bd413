"""Sends a container's traffic for its own subnet through the gateway.

All containers of a machine share one ARP table, of 1,024 entries by default. Nodes that address each other
directly want n(n-1), which is too many from n=33. Through the gateway each costs three: its own for the
gateway and for loopback, and the host's for it. Addresses are not rewritten, so a receiver sees who called.

The changes are netlink requests to the kernel. Slim images have no `ip` command, /proc/sys is read-only in a
container, and importing a netlink library would add to the start of each of hundreds of nodes.
"""

import os
import socket
import struct
import sys
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path
from typing import NamedTuple

# From linux/rtnetlink.h.
_RTM_SETLINK, _RTM_NEWROUTE = 19, 24
_NLM_F_REQUEST, _NLM_F_ACK, _NLM_F_REPLACE, _NLM_F_CREATE = 0x1, 0x4, 0x100, 0x400
_RT_TABLE_MAIN, _RTPROT_BOOT, _RTN_UNICAST = 254, 3, 1
_RT_SCOPE_UNIVERSE, _RT_SCOPE_LINK = 0, 253
_RTA_DST, _RTA_OIF, _RTA_GATEWAY = 1, 4, 5
_IFLA_AF_SPEC, _IFLA_INET_CONF, _IPV4_DEVCONF_ACCEPT_REDIRECTS = 26, 1, 4
_HEADER = struct.Struct("=IHHII")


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
                    _ignore_redirects(route.interface)
                    _replace_route(IPv4Network(default.gateway), route.interface)
                    _replace_route(route.destination, route.interface, default.gateway)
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


def _replace_route(destination: IPv4Network, interface: str, via: IPv4Address | None = None) -> None:
    """`ip route replace DESTINATION [via VIA] dev INTERFACE`"""
    scope = _RT_SCOPE_LINK if via is None else _RT_SCOPE_UNIVERSE
    fields = (socket.AF_INET, destination.prefixlen, _RT_TABLE_MAIN, _RTPROT_BOOT, scope, _RTN_UNICAST)
    body = struct.pack("=BB2xBBBB4x", *fields)
    body += _attribute(_RTA_DST, destination.network_address.packed)
    body += _attribute(_RTA_OIF, struct.pack("=I", socket.if_nametoindex(interface)))
    if via is not None:
        body += _attribute(_RTA_GATEWAY, via.packed)
    _request(_RTM_NEWROUTE, _NLM_F_CREATE | _NLM_F_REPLACE, body)


def _ignore_redirects(interface: str) -> None:
    """`sysctl net.ipv4.conf.INTERFACE.accept_redirects=0`, which each engine release spells its own way."""
    setting = struct.pack("=I", 0)
    for kind in (_IPV4_DEVCONF_ACCEPT_REDIRECTS, _IFLA_INET_CONF, socket.AF_INET, _IFLA_AF_SPEC):
        setting = _attribute(kind, setting)
    _request(_RTM_SETLINK, 0, struct.pack("=4xi8x", socket.if_nametoindex(interface)) + setting)


def _attribute(kind: int, value: bytes) -> bytes:
    """Every value here is a multiple of four bytes long, so none needs padding."""
    return struct.pack("=HH", 4 + len(value), kind) + value


def _request(kind: int, flags: int, body: bytes) -> None:
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        header = _HEADER.pack(_HEADER.size + len(body), kind, _NLM_F_REQUEST | _NLM_F_ACK | flags, 1, 0)
        kernel.send(header + body)
        (error,) = struct.unpack_from("=i", kernel.recv(4096), _HEADER.size)
    if error:
        raise OSError(-error, os.strerror(-error))
