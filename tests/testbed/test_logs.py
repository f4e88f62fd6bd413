"""The log readers alone, on lines in the forms that other versions and other hosts give."""

import gzip
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rumorlab.testbed.clients import CLIENTS
from rumorlab.testbed.logs import LogTable, named_logs
from service_kit.errors import SettingError, StartError

A, B = "a" * 64, "b" * 64
NOON = 1_704_110_400
CORE = f"""\
2024-01-01T12:00:00.000001Z [net] receive version message: /Satoshi:27.0.0(alice)/: version 70016, blocks=0, us=[::]:0, txrelay=1, peer=0
2024-01-01T12:00:00.000002Z [msghand] [net] receive version message: /Satoshi:29.0.0/: version 70016, blocks=0, us=[::]:0, txrelay=1, peer=1 peeraddr=11.0.0.7:40112
2024-01-01T12:00:01.250000Z got inv: wtx {A}  new peer=0
2024-01-01T12:00:01.300000Z [net] got inv: block {B}  new peer=0
2024-01-01T12:00:01.400000Z [mempool] AcceptToMemoryPool: peer=0: accepted {B} (wtxid={A}) (poolsz 1 txn, 1 kB)
2024-01-01T12:00:02.500000Z (mocktime: 2020-01-01T00:00:00Z) [net] got inv: tx {B} have peer=1
"""  # noqa: E501
CORE_ROWS = [(NOON + 1.25, "spy", "alice", A), (NOON + 2.5, "spy", "11.0.0.7", B)]


def monero_line(second, thread, words):
    head = f"[{thread}]\tINFO\tnet.p2p.msg\tsrc/handler.inl:973\t" if thread else "I "
    return f"2024-01-01 12:00:0{second}\t{head}{words}\n"


def overlapping(one, other):
    return "".join(
        [
            monero_line(1.25, one, "[11.0.0.7:18080 OUT] Received NOTIFY_NEW_TRANSACTIONS (2 txes)"),
            monero_line(1.25, one, f"Including transaction <{A}>"),
            monero_line(1.5, other, "[11.0.0.8:4711 0f-1e INC] Received NOTIFY_NEW_TRANSACTIONS (1 txes)"),
            monero_line(1.6, one, f"Including transaction <{B}>"),
            monero_line(1.7, other, f"Including transaction <{A}>"),
        ]
    )


@pytest.fixture
def read(tmp_path):
    def read(text, client="core", peers=None):
        (tmp_path / "spy.log").write_bytes(text if isinstance(text, bytes) else text.encode())
        if peers:
            (tmp_path / "peers.csv").write_text(peers)
        table = LogTable(
            CLIENTS[client], named_logs([str(tmp_path / "spy.log")]), peers and tmp_path / "peers.csv"
        )
        return list(table.rows()), list(table.warnings())

    return read


@pytest.mark.parametrize(
    "saved",
    [
        CORE,
        gzip.compress(CORE.encode(), mtime=0),
        CORE.replace("\n", "\r\n").encode("utf-16"),
        b"\xff\n" + CORE.encode(),
    ],
    ids=["plain", "gzip", "powershell", "stray byte"],
)
def test_core_names_a_peer_by_its_comment_or_its_host(read, saved):
    assert read(saved) == (CORE_ROWS, [])


def test_monerod_gives_each_transaction_to_the_message_of_its_thread(read):
    rows = [
        (NOON + 1.25, "spy", "11.0.0.7", A),
        (NOON + 1.25, "spy", "11.0.0.7", B),
        (NOON + 1.5, "spy", "11.0.0.8", A),
    ]
    assert read(overlapping("P2P1", "P2P2"), "monerod") == (rows, [])


def test_a_table_names_peers_by_host_or_address_and_for_one_receiver_first(read):
    peers = "Node;Peer;Receiver\nbob;11.0.0.7;\nal;11.0.0.8:4711;\ndave;11.0.0.8:4711;spy\ned;11.0.0.7;x"
    rows, _ = read(overlapping("P2P1", "P2P2"), "monerod", peers)
    assert [sender for _, _, sender, _ in rows] == ["bob", "bob", "dave"]
    with pytest.raises(SettingError, match=r"line 3 gives '11\.0\.0\.7' a second node"):
        read(CORE, peers="peer,node\n11.0.0.7,bob\n11.0.0.7,carol\n")


@pytest.mark.parametrize(
    ("client", "text", "cause"),
    [
        ("core", CORE.replace("(alice)", ""), "line 3: nothing names peer=0"),
        ("core", CORE.replace("11.0.0.7", "127.0.0.1"), "line 6: nodes on one machine"),
        ("core", CORE.replace("alice", "spy"), "line 3: the peer has the name of the log's own node"),
        ("core", CORE.replace("2024-01-01T12:00:01.250000Z", ""), "line 3: it has no time"),
        ("monerod", overlapping("", ""), "line 3: two messages overlap"),
        ("monerod", CORE, "no log shows a transaction; run the spies with --log-level"),
        ("core", gzip.compress(CORE.encode(), mtime=0)[:-20], "cannot read"),
    ],
    ids=range(7),
)
def test_what_would_need_a_guess_is_an_error_with_its_line(read, client, text, cause):
    with pytest.raises(StartError, match=cause):
        read(text, client)


def test_whole_seconds_a_silent_spy_and_names_that_do_not_match_warn(tmp_path):
    (tmp_path / "coarse").write_text(CORE.replace(".250000", "").replace(".500000", ""))
    (tmp_path / "silent").write_text("")
    table = LogTable(CLIENTS["core"], named_logs([str(tmp_path / "coarse"), str(tmp_path / "silent")]), None)
    assert len(list(table.rows())) == 2
    silent, coarse, names = table.warnings()
    assert "silent shows no" in silent and "coarse has whole seconds" in coarse and "NAME=PATH" in names


def test_a_log_is_named_by_what_tells_it_from_the_others():
    def names(*arguments):
        return [name for name, _ in named_logs(arguments)]

    assert names("hosts/a/debug.log", "hosts/b/debug.log", "c=other.log") == ["a", "b", "c"]
    assert names("11.0.0.7.log.gz", "11.0.0.8.log") == ["11.0.0.7", "11.0.0.8"]
    with pytest.raises(StartError, match="twice"):
        names("a.log", "b=a.log")


@pytest.mark.parametrize(
    ("client", "text"), [("core", CORE), ("monerod", overlapping("P2P1", "P2P2"))], ids=CLIENTS
)
@settings(derandomize=True, deadline=None, database=None)
@given(start=st.integers(0, 800), length=st.integers(0, 60), put=st.text("09af:[]<>() \t\n=", max_size=5))
def test_a_damaged_log_gives_whole_hashes_or_a_value_error(client, text, start, length, put):
    read = CLIENTS[client].log_reader()
    for line in (text[:start] + put + text[start + length :]).splitlines():
        with suppress(ValueError):
            event = read(line)
            assert event is None or (len(event.hash) == 64 and event.hash in line)
