"""A source is told whether any other peer took its rumor, and does nothing on the wire to find out."""

import asyncio
import json
import subprocess

import pytest
from structlog.testing import capture_logs

from node import wire
from node.courier import GONE
from node.standalone import peer as peer_module
from rumorlab import Peer
from service_kit.errors import Refusal
from tests.support.lone_peer import KEY, SETTINGS, body_of, lone_peer
from tests.support.ports import free_ports
from tests.support.up import RUMORLAB
from tests.support.waiting import wait_for


def addresses(count):
    return [f"127.0.0.1:{port}" for port in free_ports(count)]


def warned_of(logs):
    return [line["rumor"] for line in logs if "no peer took it" in line["event"]]


def refuse(_body):
    raise Refusal(GONE, "not here")


@pytest.mark.parametrize("s", [0, 0.1, 1])
async def test_a_source_with_no_other_peer_up_is_told_and_still_reads_its_own_rumor(s):
    with capture_logs() as logs:
        async with Peer(addresses(3), key=KEY, s=s, rate=1000) as peer:
            ids = [await peer.broadcast(str(number)) for number in range(8)]
            assert [(await anext(peer)).id for _ in ids] == ids
            assert [await peer.was_taken(rumor) for rumor in ids] == [False] * len(ids)
    assert sorted(warned_of(logs)) == sorted(ids)


async def test_one_peer_that_is_up_among_absent_ones_is_enough():
    listed = addresses(4)
    with capture_logs() as logs:
        async with Peer(listed, **SETTINGS) as source, Peer(listed, **SETTINGS) as other:
            rumor = await source.broadcast("news")
            assert await source.was_taken(rumor)
            assert (await anext(other)).id == rumor
            with pytest.raises(ValueError, match="broadcast"):
                await other.was_taken(rumor)
    assert await source.was_taken(rumor)
    assert warned_of(logs) == []


@pytest.mark.parametrize("taken", [True, False])
async def test_a_source_sends_what_a_relay_sends_whether_or_not_it_is_taken(taken):
    async with lone_peer() as (peer, member):
        if not taken:
            member.on_message = refuse
        relayed = wire.new_rumor_id()
        await member.send(body_of(relayed))
        assert await member.until_quiet() == [body_of(relayed)]
        own = await peer.broadcast("news")
        assert await peer.was_taken(own) == taken
        assert await member.until_quiet() == [body_of(own)]


async def test_a_rumor_that_comes_back_was_taken_though_no_answer_said_so():
    def fail(_body):
        raise Refusal(503, "the answer is lost")

    async with lone_peer() as (peer, member):
        member.on_message = fail
        rumor = await peer.broadcast("news")
        await member.send(body_of(rumor))
        assert await peer.was_taken(rumor)


async def test_a_rumor_that_is_retired_or_stopped_before_its_first_message_was_not_taken(monkeypatch):
    monkeypatch.setattr(peer_module, "MAX_HELD", 1)
    with capture_logs() as logs:
        async with Peer(addresses(2), key=KEY, rate=0.01) as peer:
            retired, stopped = await peer.broadcast("first"), await peer.broadcast("second")
            assert not await peer.was_taken(retired)
            waiting = asyncio.create_task(peer.was_taken(stopped))
        assert not await waiting
    assert warned_of(logs) == [retired, stopped]


async def test_a_caller_that_gives_up_waiting_can_ask_again():
    async with lone_peer() as (peer, _):
        rumor = await peer.broadcast("news")
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(0):
                await peer.was_taken(rumor)
        assert await peer.was_taken(rumor)


async def test_only_the_latest_broadcasts_are_remembered(monkeypatch):
    monkeypatch.setattr(peer_module, "MAX_UNREAD", 2)
    async with lone_peer() as (peer, _):
        oldest, *latest = [await peer.broadcast("news") for _ in range(3)]
        assert [await peer.was_taken(rumor) for rumor in latest] == [True, True]
        with pytest.raises(ValueError, match="latest 2"):
            await peer.was_taken(oldest)


async def test_the_command_warns_of_a_line_that_no_peer_took_and_does_not_print_it(tmp_path):
    listed, log = addresses(2), tmp_path / "log"
    (tmp_path / "peers").write_text("\n".join(listed))
    (tmp_path / "peers.key").touch(0o600)
    (tmp_path / "peers.key").write_text(KEY)
    command = [RUMORLAB, "node", "--peers", tmp_path / "peers", "-s", "0", "--rate=1000", "--miss=1e-12"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with log.open("w") as errors, subprocess.Popen(command, text=True, stderr=errors, **pipes) as node:
        try:
            print("to nobody", file=node.stdin, flush=True)
            wait_for(lambda: "no peer took it" in log.read_text())
            async with Peer(listed, **SETTINGS):
                print("to somebody", file=node.stdin, flush=True)
                printed = await asyncio.to_thread(node.stdout.readline)
        finally:
            node.terminate()
    assert json.loads(printed)["payload"] == "to somebody"
    assert log.read_text().count("no peer took it") == 1
