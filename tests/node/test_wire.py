import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node import wire

KEY = b"k" * 32
nonces = st.binary(min_size=8, max_size=8).map(bytes.hex)
envelopes = st.builds(wire.Envelope, st.integers(0, 9999), nonces, st.just(""))
seeded = settings(derandomize=True, deadline=None)


@seeded
@given(envelopes, st.sampled_from(["", "stem", "m" * 16]), st.text(max_size=50))
def test_a_sealed_message_opens_unchanged(envelope, mark, payload):
    envelope = envelope._replace(mark=mark)
    rumor = wire.Rumor(id=wire.new_rumor_id(), payload=payload, s=0.1, rate=1.0, budget=5)
    body = rumor.encode()
    assert wire.unseal(KEY, wire.seal(KEY, envelope, body), body) == envelope
    assert wire.decode(body) == rumor


@seeded
@given(envelopes, envelopes)
def test_headers_have_one_size_whoever_sends(one, other):
    sizes = [[len(value) for value in wire.seal(KEY, each, b"{}").values()] for each in (one, other)]
    assert sizes[0] == sizes[1]


@seeded
@given(envelopes, st.sampled_from(["Gossip", "Gossip-Signature"]), st.integers(0, 21), st.characters())
def test_any_change_to_the_headers_is_refused(envelope, name, place, character):
    headers = wire.seal(KEY, envelope, b"{}")
    changed = headers[name][:place] + character + headers[name][place + 1 :]
    if changed != headers[name]:
        with pytest.raises(wire.ForgedMessage):
            wire.unseal(KEY, {**headers, name: changed}, b"{}")


@pytest.mark.parametrize(("key", "body"), [(b"x" * 32, b"{}"), (KEY, b"{ }")])
def test_another_key_or_body_is_refused(key, body):
    with pytest.raises(wire.ForgedMessage):
        wire.unseal(key, wire.seal(KEY, wire.Envelope(1, "0" * 16), b"{}"), body)
