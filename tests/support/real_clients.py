"""Runs `rumorlab testbed`, and reads what it leaves behind."""

import csv
import json
import shutil
import subprocess
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import pytest

from rumorlab.testbed.clients import CLIENTS
from rumorlab.testbed.clients.interface import NotInstalled
from tests.support.up import RUMORLAB


def installed(name):
    try:
        return CLIENTS[name]()
    except NotInstalled as missing:
        pytest.skip(str(missing))


def start_testbed(out, options, *more):
    command = [RUMORLAB, "testbed", *options.split(), *map(str, more), f"--out={out}", "--json"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


class Finished:
    """A whole run. Its verdict is not looked at, since that has false alarms of 1%."""

    def __init__(self, out, client, options):
        self.out, self.client = out, installed(client)
        with start_testbed(out, f"--client {client} {options}") as process:
            try:
                printed, self.said = self._watch(process)
            finally:
                process.kill()
        assert printed, self.said
        self.code, self.found = process.returncode, json.loads(printed)
        self.opened = {(row["source"], row["target"]) for row in rows_of(out / "links.csv")}

    def _watch(self, process):
        """Meanwhile it reads the counters of the testbed's own network, in which it has no route out."""
        self.strays = None
        while True:
            with suppress(subprocess.TimeoutExpired):
                return process.communicate(timeout=0.5)
            own = Path(f"/proc/{process.pid}")
            with suppress(OSError):
                if (own / "ns/net").readlink() != Path("/proc/self/ns/net").readlink():
                    lines = [line.split() for line in (own / "net/snmp").read_text().splitlines()]
                    counts = {
                        (names[0], name): value
                        for names, values in zip(lines[::2], lines[1::2], strict=True)
                        for name, value in zip(names, values, strict=True)
                    }
                    # A query to a name server on loopback would have a route, but is a datagram.
                    self.strays = int(counts["Ip:", "OutNoRoutes"]) + int(counts["Udp:", "OutDatagrams"])

    def check_that_it_stayed_on_loopback(self):
        is_allowed = shutil.which("unshare") and not subprocess.run(["unshare", "-n", "true"]).returncode
        if not (is_allowed or self.found["own_network"]):
            pytest.skip("this system allows no network namespace")
        assert self.found["own_network"] and self.strays == 0

    def histories(self, folder):
        """For each transaction of a round: when each node accepted it, and each (time, receiver, sender)."""
        peers = {(row["receiver"], row["peer"]): row["node"] for row in rows_of(folder / "peers.csv")}
        accepted, shown = defaultdict(dict), defaultdict(list)
        for log in folder.glob("*.log"):
            for event in filter(None, map(self.client.log_reader(), log.read_text().splitlines())):
                if event.peer is None:
                    accepted[event.hash].setdefault(log.stem, event.time)
                else:
                    shown[event.hash].append((event.time, log.stem, peers[log.stem, event.peer]))
        return accepted, {name: sorted(each) for name, each in shown.items()}
