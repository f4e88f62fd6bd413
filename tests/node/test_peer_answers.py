"""Early in a rumor only its source holds it, so a bad message must not show what a peer holds."""

import base64
import json

import pytest

from node import limits, wire
from node.standalone import peer as peer_module
from tests.support.lone_peer import BUDGET, body_of, lone_peer


def changed(**fields):
    return lambda body: json.dumps(json.loads(body) | fields, separators=(",", ":")).encode()


def respelled(old, new):
    return lambda body: body.replace(old, new)


def reordered(body):
    return json.dumps(json.loads(body), separators=(",", ":"), sort_keys=True).encode()


TOO_LONG = base64.b64encode(bytes(limits.MAX_PAYLOAD_BYTES + 1)).decode()
BAD_BODIES = {
    "s": (409, changed(s=0.5)),
    "rate": (409, changed(rate=999.0)),
    "budget": (409, changed(budget=BUDGET + 1)),
    "roster": (409, changed(roster=1)),
    "protocol": (409, changed(s=None, protocol={"name": "dandelion"})),
    "stem end": (409, changed(s=None, protocol={"name": "dandelion", "parameters": {"stem_end": 0.5}})),
    "unknown protocol": (409, changed(s=None, protocol={"name": "unheard-of"})),
    "epoch": (409, changed(epoch="0" * 32)),
    "s beside a protocol": (400, changed(protocol={"name": "dandelion"})),
    "protocol as a bare name": (400, changed(protocol="dandelion")),
    "stem end as a field": (400, changed(stem_end=0.5)),
    "faults": (409, changed(faults={"loss": 0.5})),
    "seed": (409, changed(seed="7")),
    "s out of range": (400, changed(s=2.0)),
    "unknown field": (400, changed(hops=1)),
    "not JSON": (400, lambda body: body[:-1]),
    "payload not base64": (400, changed(payload="?")),
    "payload not ASCII": (400, changed(payload="é")),
    "payload too long": (413, changed(payload=TOO_LONG)),
    "body too long": (413, changed(payload="A" * wire.MAX_BODY_BYTES)),
    "spare bits in base64": (400, respelled(b"bmV3cw==", b"bmV3cx==")),
    "escape": (400, respelled(b"bmV3cw==", b"\\u0062mV3cw==")),
    "space": (400, respelled(b",", b", ")),
    "number": (400, respelled(b"1000.0", b"1e3")),
    "negative zero": (400, respelled(b'"s":0.0', b'"s":-0.0')),
    "field twice": (400, respelled(b'"s":0.0', b'"s":0.0,"s":0.0')),
    "default spelled out": (400, changed(roster=0)),
    "order of fields": (400, reordered),
}
BAD_ENVELOPES = {
    "sender not in the network": (400, {"sender": 2}),
    "stem mark": (400, {"mark": "stem"}),
    "another key": (401, {"key": "x" * 20}),
}
BAD = {name: (status, spoil, {}) for name, (status, spoil) in BAD_BODIES.items()} | {
    name: (status, lambda body: body, envelope) for name, (status, envelope) in BAD_ENVELOPES.items()
}


@pytest.fixture(autouse=True)
def hold_two_rumors(monkeypatch):
    monkeypatch.setattr(peer_module, "MAX_HELD", 2)


async def ids_in_every_state(peer, member):
    """Of a rumor that has ended at the peer, one that it relays, its own, and one that it never heard."""
    ended, relayed, unknown = (wire.new_rumor_id() for _ in range(3))
    await member.send(body_of(ended))
    await member.send(body_of(relayed))
    own = await peer.broadcast("news")
    assert [(await anext(peer)).id for _ in range(3)] == [ended, relayed, own]
    await member.until_quiet()
    return [own, relayed, ended, unknown]


@pytest.mark.parametrize(("status", "spoil", "envelope"), BAD.values(), ids=BAD)
async def test_a_bad_message_gets_one_answer_and_has_no_effect_whatever_is_held(status, spoil, envelope):
    async with lone_peer() as (peer, member):
        ids = await ids_in_every_state(peer, member)
        answers = [await member.send(spoil(body_of(rumor)), **envelope) for rumor in ids]
        assert answers == [answers[0]] * len(ids)
        assert answers[0][0] == status
        assert await member.until_quiet() == []
    assert [message async for message in peer] == []


async def test_a_good_message_gets_one_answer_whatever_is_held():
    async with lone_peer() as (peer, member):
        ids = await ids_in_every_state(peer, member)
        answers = [await member.send(body_of(rumor)) for rumor in ids]
    assert answers == [answers[0]] * len(ids)
    assert answers[0][0] == 204
    assert [message.id async for message in peer] == ids[-1:]


async def test_a_known_id_with_another_payload_is_a_new_rumor_whatever_is_held():
    async with lone_peer() as (peer, member):
        ids, answers = await ids_in_every_state(peer, member), []
        for rumor in ids:
            answers.append(await member.send(body_of(rumor, b"bait")))
            assert await member.until_quiet() == [body_of(rumor, b"bait")]
    assert answers == [answers[0]] * len(ids)
    assert [(message.id, message.payload) async for message in peer] == [(rumor, b"bait") for rumor in ids]


async def test_another_payload_that_comes_first_does_not_shut_the_rumor_out():
    rumor = wire.new_rumor_id()
    async with lone_peer() as (peer, member):
        for payload in (b"bait", b"news"):
            await member.send(body_of(rumor, payload))
            assert await member.until_quiet() == [body_of(rumor, payload)]
    assert [message.payload async for message in peer] == [b"bait", b"news"]
