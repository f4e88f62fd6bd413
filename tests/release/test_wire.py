"""A network can be upgraded one peer at a time."""

import os
import shutil
import subprocess
from contextlib import contextmanager

from tests.release.readers.running import command_for
from tests.support.ports import free_ports
from tests.support.waiting import wait_for


def test_a_released_peer_and_todays_hear_each_other(release, tmp_path):
    source = tmp_path / "source"
    shutil.unpack_archive(release.folder / "peer.tar.gz", source, filter="data")
    addresses = [f"127.0.0.1:{port}" for port in free_ports(2)]
    old_notes, new_notes = tmp_path / "old", tmp_path / "new"
    with (
        running_peer(old_notes, addresses[0], addresses, PYTHONPATH=str(source)) as old,
        running_peer(new_notes, addresses[1], addresses) as new,
    ):
        assert str(source) in old_notes.read_text() and str(source) not in new_notes.read_text()
        payloads = {old: "from the release: δ".encode(), new: bytes(range(256))}
        for peer, payload in payloads.items():
            print(payload.hex(), file=peer.stdin, flush=True)
        wait_for(lambda: len(heard(old_notes)) == len(heard(new_notes)) == 2)
    assert heard(old_notes) == heard(new_notes)
    assert set(heard(old_notes).values()) == {payload.hex() for payload in payloads.values()}


@contextmanager
def running_peer(notes, me, addresses, **variables):
    notes.touch()
    command = command_for("peer", notes, me, *addresses)
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, env=os.environ | variables) as peer:
        try:
            wait_for(lambda: notes.read_text().endswith("\n") or peer.poll() is not None)
            assert peer.poll() is None
            yield peer
        finally:
            peer.kill()


def heard(notes):
    whole_lines = notes.read_text().split("\n")[:-1]
    return dict(line.split()[1:] for line in whole_lines if line.startswith("heard"))
