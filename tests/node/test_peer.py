"""Broadcast with no orchestrator, through the public API and the command."""

import asyncio
import json
import subprocess
import sys
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from node.standalone import peer as peer_module
from rumorlab import Peer
from rumorlab.cli import main
from tests.support.ports import free_ports
from tests.support.up import RUMORLAB
from tests.support.waiting import eventually

KEY = "a key that these tests share"
SETTINGS = {"key": KEY, "rate": 300, "miss": 1e-9}


def free_addresses(count):
    return [f"http://127.0.0.1:{port}" for port in free_ports(count)]


@asynccontextmanager
async def network(count, absent=0, **settings):
    addresses = free_addresses(count + absent)
    async with AsyncExitStack() as stack:
        yield [await stack.enter_async_context(Peer(addresses, **SETTINGS, **settings)) for _ in range(count)]


@pytest.mark.parametrize("s", [0, 0.3, 1])
async def test_every_peer_gets_every_payload_once_and_the_rumors_end(s):
    payloads = [bytes(range(256)), b"", "é".encode() * 8192]
    async with network(6, absent=1, s=s) as peers:
        ids = [await peer.broadcast(payload) for peer, payload in zip(peers, payloads, strict=False)]
        arrived = [[await anext(peer) for _ in payloads] for peer in peers]
        await eventually(lambda: not any(peer._rumors.busy for peer in peers))
    for peer, messages in zip(peers, arrived, strict=True):
        assert {message.id: message.payload for message in messages} == dict(zip(ids, payloads, strict=True))
        assert [extra async for extra in peer] == []


@pytest.mark.parametrize(
    ("odd", "answer"), [({"s": 0.9}, "same settings"), ({"key": "x" * 20}, "not signed")]
)
async def test_a_peer_with_other_settings_or_another_key_is_refused(odd, answer):
    addresses = free_addresses(2)
    with capture_logs() as logs:
        async with Peer(addresses, **SETTINGS) as member, Peer(addresses, **{**SETTINGS, **odd}) as stranger:
            await stranger.broadcast("let me in")
            await eventually(lambda: any(answer in entry.get("answer", "") for entry in logs))
    assert [message async for message in member] == []


async def test_held_rumors_are_bounded_and_a_retired_one_does_not_come_back(monkeypatch):
    monkeypatch.setattr(peer_module, "MAX_HELD", 2)
    async with network(3, s=1) as peers:
        for number in range(12):
            await peers[number % 3].broadcast(str(number))
            await asyncio.sleep(0.01)  # so that peers retire rumors which others still send
        await eventually(lambda: not any(peer._rumors.busy for peer in peers))
        assert all(len(peer._rumors._held) <= 2 for peer in peers)
    for peer in peers:
        ids = [message.id async for message in peer]
        assert len(ids) == len(set(ids)) >= 4


async def test_an_oversized_payload_is_refused():
    async with network(2) as peers:
        with pytest.raises(ValueError, match="16,384"):
            await peers[0].broadcast(b"x" * 16_385)


def test_the_command_broadcasts_lines_and_prints_arrivals(tmp_path):
    peers = tmp_path / "peers.txt"
    peers.write_text("\r\n".join(["# the lab", *free_addresses(3)]), encoding="utf-8-sig")
    command = [RUMORLAB, "node", "--peers", peers, "--miss=1e-9"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    nodes = [subprocess.Popen(command, text=True, **pipes) for _ in range(3)]
    try:
        assert all("listening" in node.stderr.readline() for node in nodes)
        nodes[0].stdin.write("x" * 100_000 + '\nsay "\x1b[2J" é\r\n')
        nodes[0].stdin.close()
        assert "too long" in nodes[0].stderr.readline()
        lines = [node.stdout.readline() for node in nodes]
        assert [json.loads(line)["payload"] for line in lines] == ['say "\x1b[2J" é'] * 3
        assert "\x1b" not in "".join(lines)
    finally:
        for node in nodes:
            node.terminate()
    assert [node.wait(10) for node in nodes] == [0, 0, 0]
    assert (tmp_path / "peers.txt.key").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("option", "named"),
    [
        ("-s=2", "-s"),
        ("--me=127.0.0.1:1", "--me"),
        ("--rate=nan", "--rate"),
        ("--protocol=monero", "--protocol"),
    ],
)
def test_the_command_names_a_bad_option(tmp_path, monkeypatch, capsys, option, named):
    (tmp_path / "peers").write_text("\n".join(free_addresses(2)))
    monkeypatch.setattr(
        sys, "argv", ["rumorlab", "node", f"--peers={tmp_path / 'peers'}", *option.split("=")]
    )
    with pytest.raises(SystemExit) as end:
        main()
    assert (end.value.code, f"Error: {named}:" in capsys.readouterr().err) == (2, True)


def test_the_example_runs():
    example = Path(__file__).parents[2] / "examples" / "broadcast.py"
    done = subprocess.run([sys.executable, example], capture_output=True, text=True, check=True)
    assert done.stdout.count("heard: the minutes were altered") == 8
