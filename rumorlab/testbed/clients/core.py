"""Bitcoin Core from 0.21 on, and forks that have its relay code, such as Litecoin Core."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any

from rumorlab.testbed.clients.interface import Client, Habits, Links, LogEvent, Transaction
from rumorlab.testbed.sandbox import LOOPBACK, Node, Refused, Sandbox

# In a file, an option that a version lacks is a warning. On the command line it would be an error.
_SETTINGS = """regtest=1
[regtest]
connect=0
listen=1
dns=0
dnsseed=0
fixedseeds=0
discover=0
listenonion=0
upnp=0
natpmp=0
bind={host}:{node.port}
port={node.port}
rpcbind={host}
rpcallowip={host}
rpcport={node.rpc_port}
maxconnections={connections}
uacomment={number}
debug=net
debug=mempool
logtimemicros=1
printtoconsole=0
disablewallet=1
dbcache=4
maxsigcachesize=1
par=1
rpcthreads=1
# A test chain checks its whole pool after each transaction, which would slow every hop as the pool grows.
checkmempool=0
"""
# Anyone can spend an output with this script, so no wallet and no key is needed.
_TRUE = b"\x51"
_PAY_TO_TRUE = b"\x00\x20" + hashlib.sha256(_TRUE).digest()
_REWARD, _MATURITY = 50 * 10**8, 100
_FEE_AN_OUTPUT = 50_000

_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?")
_GREETING = re.compile(
    r"receive version message: (?P<agent>.*): version \d+,.* peer=(?P<peer>\d+)(?P<rest>.*)"
)
_ANNOUNCED = re.compile(r"got inv: w?tx (?P<hash>[0-9a-f]{64}) +\w+,? peer=(?P<peer>\d+)")
_ACCEPTED = re.compile(r"AcceptToMemoryPool: peer=\d+\S*: accepted (?P<hash>[0-9a-f]{64})")
_COMMENT = re.compile(r"\((.+?)\)")
_ADDRESS = re.compile(r"peeraddr=([^\s,]+)")


class Core(Client):
    programs = ("bitcoind", "litecoind")
    install = "on Debian, run `sudo apt-get install litecoind`, which has Bitcoin Core's relay code"
    version_form = r" version v\d"
    log_options = "-debug=net -logtimemicros, and -uacomment=NAME on every node or -logips"
    protocol = "bitcoin"
    habits = Habits(
        nodes=20, links=8, runs=300, traffic=2.0, parallel=1, memory=45_000_000, linger=15.0, most_rumors=2000
    )

    async def prepare(self, sandbox: Sandbox, count: int) -> None:
        """Mining takes a moment here, so each network mines its own chain."""
        self._count = count

    async def start(self, sandbox: Sandbox, nodes: Sequence[Node], links: Links) -> Sequence[Transaction]:
        for number, node in enumerate(nodes):
            connections = 125 + sum(number in link for link in links)
            settings = node.home / "node.conf"
            settings.write_text(
                _SETTINGS.format(host=LOOPBACK, node=node, number=number, connections=connections)
            )
            paths = [f"-datadir={node.home}", f"-conf={settings}", f"-debuglogfile={node.log}"]
            sandbox.launch(node, [self.binary, "-regtest", *paths])
        await _until_height(sandbox, nodes, 0)
        for opener, other in links:
            await _call(sandbox, nodes[opener], "addnode", f"{LOOPBACK}:{nodes[other].port}", "onetry")

        miner, descriptor = nodes[0], f"raw({_PAY_TO_TRUE.hex()})"
        blocks = await _call(sandbox, miner, "generatetodescriptor", _MATURITY + 1, descriptor)
        reward = (await _call(sandbox, miner, "getblock", blocks[0]))["tx"][0]
        value = _REWARD // self._count - _FEE_AN_OUTPUT
        coins = _spend(reward, 0, [value] * self._count)
        await _call(sandbox, miner, "generateblock", descriptor, [coins.blob])
        await _until_height(sandbox, nodes, _MATURITY + 2)
        return [_spend(coins.hashes[0], index, [value - _FEE_AN_OUTPUT]) for index in range(self._count)]

    async def peers(self, sandbox: Sandbox, nodes: Sequence[Node]) -> list[dict[str, int]]:
        listed = [await _call(sandbox, node, "getpeerinfo") for node in nodes]
        comments = [[_COMMENT.search(peer["subver"]) for peer in own] for own in listed]
        return [
            {found[1]: int(found[1]) for found in own if found and found[1].isdecimal()} for own in comments
        ]

    async def submit(self, sandbox: Sandbox, node: Node, transaction: Transaction) -> None:
        await _call(sandbox, node, "sendrawtransaction", transaction.blob, 0)

    @staticmethod
    def log_reader() -> Callable[[str], LogEvent | None]:
        """A peer goes by its `-uacomment`, or else by its address, or else as `peer=N`."""
        names: dict[str, str] = {}

        def read(line: str) -> LogEvent | None:
            if found := _ANNOUNCED.search(line):
                return LogEvent(
                    _time_of(line), found["hash"], names.get(found["peer"], f"peer={found['peer']}")
                )
            if found := _ACCEPTED.search(line):
                return LogEvent(_time_of(line), found["hash"], None)
            if found := _GREETING.search(line):
                name = _COMMENT.search(found["agent"]) or _ADDRESS.search(found["rest"])
                names[found["peer"]] = name[1] if name else f"peer={found['peer']}"
            return None

        return read


def _time_of(line: str) -> float:
    if not (found := _TIME.search(line)):
        raise ValueError("it has no time; run the node with -logtimemicros")
    return datetime.fromisoformat(found[0]).replace(tzinfo=UTC).timestamp()


async def _call(sandbox: Sandbox, node: Node, method: str, *params: object) -> Any:
    try:
        cookie = (node.home / "regtest" / ".cookie").read_bytes()
    except FileNotFoundError:
        raise Refused(f"{node.label} has written no regtest/.cookie") from None
    headers = {"Authorization": f"Basic {b64encode(cookie).decode()}"}
    answer = await sandbox.post(node, "", {"method": method, "params": params, "id": 0}, headers)
    if answer.get("error"):
        raise Refused(f"{node.label} refused {method}: {answer['error']}")
    return answer["result"]


async def _until_height(sandbox: Sandbox, nodes: Sequence[Node], height: int) -> None:
    behind = list(nodes)

    async def is_reached() -> bool:
        while behind and await _call(sandbox, behind[-1], "getblockcount") == height:
            behind.pop()
        return not behind

    await sandbox.until(f"all nodes to have block {height}", is_reached)


def _spend(parent: str, index: int, values: Sequence[int]) -> Transaction:
    """In the form of BIP 144. Its hashes are the txid and the wtxid."""
    version, lock_time, final = (2).to_bytes(4, "little"), bytes(4), b"\xff" * 4
    inputs = b"\x01" + bytes.fromhex(parent)[::-1] + index.to_bytes(4, "little") + _sized(b"") + final
    outputs = _size(len(values)) + b"".join(
        each.to_bytes(8, "little") + _sized(_PAY_TO_TRUE) for each in values
    )
    bare = version + inputs + outputs + lock_time
    whole = version + b"\x00\x01" + inputs + outputs + b"\x01" + _sized(_TRUE) + lock_time
    hashes = (hashlib.sha256(hashlib.sha256(form).digest()).digest()[::-1].hex() for form in (bare, whole))
    return Transaction(whole.hex(), tuple(hashes))


def _size(count: int) -> bytes:
    return bytes([count]) if count < 0xFD else b"\xfd" + count.to_bytes(2, "little")


def _sized(data: bytes) -> bytes:
    return _size(len(data)) + data
