import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from node.standalone.network import Address, parse_peers, read_peers
from service_kit.errors import StartError

CLEAN = "alpha.example:7001\n127.0.0.1:7002\n[::1]:7003\n"
PEERS = [Address("127.0.0.1", 7002), Address("::1", 7003), Address("alpha.example", 7001)]


def read(tmp_path, data):
    (tmp_path / "peers.txt").write_bytes(data)
    return read_peers(tmp_path / "peers.txt")


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.rstrip().encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r").encode(),
        ("# Büro\n\n" + CLEAN.replace("\n", "  # café\n \t\n")).encode("cp1252"),
        b'http://[0:0::1]:7003/\n"127.0.0.1:7002",\n\tHTTP://Alpha.Example:7001\n',
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, data):
    assert read(tmp_path, data) == PEERS


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("beta.example", "line 4: expected host:port"),
        ("beta.example:70000", "line 4: expected a port"),
        ("https://beta.example:1", "line 4: expected host:port or http://"),
        ("a:1 b:2", "line 4: expected host:port"),
        ("127.0.0.300:1", "line 4: .*IPv4"),
        ("http://127.0.0.1:7002", "line 4: .* already on line 2"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, cause):
    with pytest.raises(StartError, match=cause):
        read(tmp_path, (CLEAN + line).encode())


def test_sizes_past_the_limits_are_refused(tmp_path):
    for data, cause in [
        (b"a:1", "at least 2"),
        (b"#" * 5_000_000, "larger than"),
        ("\n".join(f"a:{port}" for port in range(1, 10_002)).encode(), "10,000 peers"),
    ]:
        with pytest.raises(StartError, match=cause):
            read(tmp_path, data)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.text("ab1.:/[]# htp\0é", max_size=14) | st.sampled_from(CLEAN.split()), max_size=4))
def test_any_text_is_refused_or_gives_addresses_that_read_back(lines):
    try:
        peers = parse_peers(lines, "peers")
    except StartError as error:
        assert str(error).startswith("peers")
    else:
        assert parse_peers([peer.url for peer in peers], "again") == peers
