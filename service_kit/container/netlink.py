"""The two changes that the entry point makes to its network, as requests to the kernel.

Slim images have no `ip` command, /proc/sys is read-only in a container, and importing a netlink library
would add to the start of each of hundreds of nodes. The constants are those of linux/rtnetlink.h.
"""

import os
import socket
import struct
from ipaddress import IPv4Address, IPv4Network

_RTM_SETLINK, _RTM_NEWROUTE = 19, 24
_NLM_F_REQUEST, _NLM_F_ACK, _NLM_F_REPLACE, _NLM_F_CREATE = 0x1, 0x4, 0x100, 0x400
_RT_TABLE_MAIN, _RTPROT_BOOT, _RTN_UNICAST = 254, 3, 1
_RT_SCOPE_UNIVERSE, _RT_SCOPE_LINK = 0, 253
_RTA_DST, _RTA_OIF, _RTA_GATEWAY = 1, 4, 5
_IFLA_AF_SPEC, _IFLA_INET_CONF, _IPV4_DEVCONF_ACCEPT_REDIRECTS = 26, 1, 4
_HEADER = struct.Struct("=IHHII")


def replace_route(destination: IPv4Network, interface: str, via: IPv4Address | None = None) -> None:
    """`ip route replace DESTINATION [via VIA] dev INTERFACE`"""
    scope = _RT_SCOPE_LINK if via is None else _RT_SCOPE_UNIVERSE
    fields = (socket.AF_INET, destination.prefixlen, _RT_TABLE_MAIN, _RTPROT_BOOT, scope, _RTN_UNICAST)
    body = struct.pack("=BB2xBBBB4x", *fields)
    body += _attribute(_RTA_DST, destination.network_address.packed)
    body += _attribute(_RTA_OIF, struct.pack("=I", socket.if_nametoindex(interface)))
    if via is not None:
        body += _attribute(_RTA_GATEWAY, via.packed)
    _request(_RTM_NEWROUTE, _NLM_F_CREATE | _NLM_F_REPLACE, body)


def ignore_redirects(interface: str) -> None:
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
