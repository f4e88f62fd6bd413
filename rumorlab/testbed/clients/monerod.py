"""Monero's daemon. Its transactions are signed by `monero-wallet-rpc`, once, and serve in every epoch."""

import re
import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import psutil

from rumorlab.testbed.clients.interface import (
    Client,
    Habits,
    Links,
    LogEvent,
    NotInstalled,
    Transaction,
    output_of,
)
from rumorlab.testbed.sandbox import LOOPBACK, Node, Refused, Sandbox, free_port

_WALLET = "monero-wallet-rpc"
_LOGGED = "net.p2p.msg:INFO"
_OPTIONS = (
    *("--regtest", "--keep-fakechain", "--fixed-difficulty=1", "--non-interactive", "--max-concurrency=1"),
    *("--no-igd", "--no-zmq", "--disable-dns-checkpoints", "--check-updates=disabled", "--rpc-ssl=disabled"),
    *(f"--p2p-bind-ip={LOOPBACK}", f"--rpc-bind-ip={LOOPBACK}", "--allow-local-ip"),
    *("--max-connections-per-ip=9999", "--max-log-file-size=0"),
    # A node that has all the outbound links that it may have drops one every 101 s, to try another peer.
    "--out-peers=9999",
    f"--log-level=*:ERROR,{_LOGGED},txpool:INFO,net.p2p.tx:DEBUG",
)
# RandomX then asks for no large pages, and builds no data set of 2 GB.
_VARIABLES = {"MONERO_RANDOMX_UMASK": "5"}
# A reward can be spent 60 blocks later, and a transaction hides it among 15 others that can.
_LOCKED_BLOCKS, _LEAST_REWARDS = 60, 30

_LINE = re.compile(r"(?P<time>\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+)\s+(?P<thread>\[\w+\])?")
_MESSAGE = re.compile(
    r"\[(?P<peer>\S+) (?:\S+ )?(?:INC|OUT)\] Received NOTIFY_NEW_TRANSACTIONS \((?P<count>\d+)"
)
_NAMED = re.compile(r"(?:(?P<included>Including transaction)|added to pool: txid) <(?P<hash>[0-9a-f]{64})>")


class Monerod(Client):
    programs = ("monerod",)
    install = "on Debian, run `sudo apt-get install monero`"
    version_form = r" \(v\d"
    log_options = f"--log-level {_LOGGED}"
    protocol = "monero"
    # After 300 s a node relays its pool again, which would be traffic of its own.
    habits = Habits(
        nodes=16,
        links=4,
        runs=144,
        traffic=0.0,
        parallel=6,
        memory=35_000_000,
        linger=10.0,
        most_rumors=12,
        shares_timers=True,
        epoch_seconds=240.0,
    )

    def __init__(self, binary: str | None = None) -> None:
        super().__init__(binary)
        wallet = shutil.which(_WALLET, path=self.binary.parent) or shutil.which(_WALLET)
        if wallet is None:
            raise NotInstalled(_WALLET, f"{self.install}, or put that program beside monerod")
        self._wallet = wallet
        self._owners: dict[Path, dict[str, int]] = {}

    def parameters(self, version: str) -> dict[str, bool | float]:
        """A build from Git has a commit in place of `release`, and its number may lag behind its code."""
        found = re.search(r"\(v(\d+)\.(\d+)\.(\d+)\.\d+-(?:release|unknown)\)", version)
        return {"own_stem": False} if found and tuple(map(int, found.groups())) < (0, 18, 2) else {}

    async def prepare(self, sandbox: Sandbox, count: int) -> None:
        miner, wallet = sandbox.new_node("miner", "the mining node"), sandbox.new_node("wallet", _WALLET)
        self._launch(sandbox, miner, ["--offline"])
        await sandbox.until("the mining node", lambda: _call(sandbox, miner, "get_info"))
        daemon = [
            f"--daemon-address={LOOPBACK}:{miner.rpc_port}",
            "--daemon-ssl=disabled",
            "--trusted-daemon",
        ]
        own = [f"--rpc-bind-ip={LOOPBACK}", f"--rpc-bind-port={wallet.rpc_port}", "--disable-rpc-login"]
        files = [f"--wallet-dir={wallet.home}", f"--log-file={wallet.log}"]
        command = [self._wallet, *daemon, *own, *files, "--rpc-ssl=disabled", "--no-dns"]
        # From 0.18.1.1 on, a wallet refuses a test chain without this option (monero-project/monero#8600).
        if "allow-mismatched-daemon-version" in output_of(self._wallet, "--help"):
            command.append("--allow-mismatched-daemon-version")
        sandbox.launch(wallet, command, _VARIABLES)
        await sandbox.until("the wallet", lambda: _call(sandbox, wallet, "get_version"))
        await _call(sandbox, wallet, "create_wallet", filename="wallet", language="English")
        address = (await _call(sandbox, wallet, "get_address"))["address"]
        blocks = _LOCKED_BLOCKS + max(count, _LEAST_REWARDS)
        await _call(sandbox, miner, "generateblocks", amount_of_blocks=blocks, wallet_address=address)
        await _call(sandbox, wallet, "refresh", start_height=0)
        coins = (await _call(sandbox, wallet, "incoming_transfers", transfer_type="available"))["transfers"]
        # What is not relayed is not marked as spent, so we name each coin, lest the wallet use one twice.
        self._transactions = []
        for coin in [coin for coin in coins if coin["unlocked"]][:count]:
            kept = {"address": address, "do_not_relay": True, "get_tx_hex": True}
            made = await _call(sandbox, wallet, "sweep_single", key_image=coin["key_image"], **kept)
            self._transactions.append(Transaction(made["tx_blob"], (made["tx_hash"],)))
        await _post(sandbox, miner, "save_bc", {})
        self._chain = (miner.home / "fake" / "lmdb" / "data.mdb").read_bytes()

    async def start(self, sandbox: Sandbox, nodes: Sequence[Node], links: Links) -> Sequence[Transaction]:
        for number, node in enumerate(nodes):
            (node.home / "fake" / "lmdb").mkdir(parents=True)
            (node.home / "fake" / "lmdb" / "data.mdb").write_bytes(self._chain)
            # With no exclusive peer a node would turn to the public seeds, so it gets one that is not there.
            ports = [nodes[other].port for opener, other in links if opener == number] or [free_port()]
            self._launch(sandbox, node, [f"--add-exclusive-node={LOOPBACK}:{port}" for port in ports])
        return self._transactions

    def _launch(self, sandbox: Sandbox, node: Node, more: Sequence[str]) -> None:
        own = [f"--data-dir={node.home}", f"--log-file={node.log}"]
        own += [f"--p2p-bind-port={node.port}", f"--rpc-bind-port={node.rpc_port}"]
        sandbox.launch(node, [self.binary, *_OPTIONS, *own, *more], _VARIABLES)

    async def peers(self, sandbox: Sandbox, nodes: Sequence[Node]) -> list[dict[str, int]]:
        """A node knows an inbound peer only by a random port. The system knows whose that port is."""
        ready = []
        for node in nodes:
            is_synchronized = (await _call(sandbox, node, "get_info"))["synchronized"]
            links = (await _call(sandbox, node, "get_connections")).get("connections", [])
            ready.append([link["address"] for link in links if is_synchronized and link["state"] == "normal"])
        # Asking the system is slow, so its answers are kept.
        known = [self._owners.setdefault(node.home, {}) for node in nodes]
        if all(ready) and any(set(own) - owners.keys() for own, owners in zip(ready, known, strict=True)):
            callers = _callers(nodes)
            listening = {f"{LOOPBACK}:{node.port}": number for number, node in enumerate(nodes)}
            for node, owners in zip(nodes, known, strict=True):
                owners |= callers.get(node.port, {}) | listening
        return [
            {peer: owners.get(peer, -1) for peer in own} for own, owners in zip(ready, known, strict=True)
        ]

    async def submit(self, sandbox: Sandbox, node: Node, transaction: Transaction) -> None:
        body = {"tx_as_hex": transaction.blob, "do_sanity_checks": False}
        await _post(sandbox, node, "send_raw_transaction", body)

    @staticmethod
    def log_reader() -> Callable[[str], LogEvent | None]:
        """A message's line names its peer, and the next lines of the same thread name its transactions."""
        messages: dict[str | None, list[tuple[float, str]]] = {}

        def read(line: str) -> LogEvent | None:
            if not (found := _MESSAGE.search(line) or _NAMED.search(line)):
                return None
            if not (head := _LINE.search(line)):
                raise ValueError("it has no time")
            time = datetime.fromisoformat(head["time"]).replace(tzinfo=UTC).timestamp()
            thread = head["thread"]
            if found.re is _MESSAGE:
                if thread is None and messages.get(thread):
                    raise ValueError(
                        "two messages overlap, and no thread tells them apart; use --log-file's log"
                    )
                messages[thread] = [(time, found["peer"])] * min(int(found["count"]), 2**20)
            elif not found["included"]:
                return LogEvent(time, found["hash"], None)
            elif messages.get(thread):
                time, peer = messages[thread].pop()
                return LogEvent(time, found["hash"], peer)
            return None

        return read


def _callers(nodes: Sequence[Node]) -> dict[int, dict[str, int]]:
    """For each port that nodes have a link to: their own addresses, and which node each is."""
    callers: dict[int, dict[str, int]] = {}
    for number, node in enumerate(nodes):
        with suppress(psutil.Error):  # the sandbox reports a node that has died
            started = psutil.Process(node.pid)
            for process in (started, *started.children(recursive=True)):
                for link in process.net_connections("tcp4"):
                    if link.laddr and link.raddr:
                        callers.setdefault(link.raddr.port, {})[f"{link.laddr.ip}:{link.laddr.port}"] = number
    return callers


async def _post(sandbox: Sandbox, node: Node, path: str, body: dict[str, object]) -> Any:
    answer = await sandbox.post(node, path, body)
    result = answer.get("result", answer)
    if "error" in answer or result.get("status", "OK") != "OK":
        flags = [name for name, value in result.items() if value is True]
        cause = answer.get("error") or " ".join([result["status"], result.get("reason", ""), *flags])
        raise Refused(f"{node.label} refused {body.get('method', path)}: {cause}")
    return result


async def _call(sandbox: Sandbox, node: Node, method: str, **params: object) -> Any:
    return await _post(
        sandbox, node, "json_rpc", {"jsonrpc": "2.0", "id": 0, "method": method, "params": params}
    )
