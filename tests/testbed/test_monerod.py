"""The rules and delays of `monero`, on real nodes of monerod, with one transaction at a time.

A receipt does not tell a stem from fluff. But a node logs when it begins to fluff, and what it sent before
that is a stem. The delays' tolerances are six standard errors, and a quarter second for a busy machine.
"""

import re
from collections import Counter, defaultdict
from datetime import UTC, datetime
from math import sqrt
from statistics import mean, stdev
from typing import NamedTuple

import pytest

from node.protocols.monero import Monero
from tests.support.real_clients import Finished, rows_of
from tests.support.up import rumorlab

# Node 5 opens no link, so it has no relay, and must not look for peers. No node opens one to node 0.
LINKS = "0,1 0,2 0,3 1,2 1,3 1,4 2,3 2,4 2,5 3,4 3,5 4,5"
ROUNDS, RUNS = 3, 6


class Message(NamedTuple):
    round: str
    transaction: str
    sender: str
    receiver: str
    wait: float | None
    """Since the sender began to fluff. None is a stem."""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monerod")
    (folder / "links.csv").write_text("\n".join(["source,target", *LINKS.split()]))
    options = f"--graph {folder / 'links.csv'} --directed --placement 3 --runs {RUNS} --parallel {ROUNDS}"
    return Finished(folder / "out", "monerod", options)


def times_of(words, log):
    lines = (line for line in log.read_text().splitlines() if words in line)
    return [datetime.fromisoformat(line[:23]).replace(tzinfo=UTC).timestamp() for line in lines]


@pytest.fixture(scope="module")
def messages(run):
    found = []
    for folder in (run.out / "logs").iterdir():
        accepted, shown = run.histories(folder)
        fluffed = {log.stem: times_of("for Dandelion++ fluffing", log) for log in folder.glob("*.log")}
        for transaction, receipts in shown.items():
            for time, receiver, sender in receipts:
                began = [each for each in fluffed[sender] if accepted[transaction][sender] <= each <= time]
                wait = time - began[0] if began else None
                found.append(Message(folder.name, transaction, sender, receiver, wait))
    return found


def test_no_node_tries_to_reach_another_address_or_a_name_server(run):
    run.check_that_it_stayed_on_loopback()


def test_every_rumor_reaches_all_in_a_new_epoch_for_each_round(run):
    assert (run.found["runs"], run.found["groups"], run.found["real"]["reached_all"]) == (RUNS, ROUNDS, 1)
    assert run.opened == {tuple(link.split(",")) for link in LINKS.split()}
    is_old = re.search(r"\(v0\.18\.[01]\.\d-(release|unknown)", run.found["version"])
    assert (run.found["parameters"]["own_stem"], run.found["parameters"]["traffic"]) == (not is_old, 0)


def test_a_stem_goes_to_one_of_two_outbound_relays(run, messages):
    """There are about 20 stems. One exception is allowed, for a race within a client that is not ours."""
    stems = [each for each in messages if each.wait is None]
    relays = defaultdict(set)
    for stem in stems:
        relays[stem.round, stem.sender].add(stem.receiver)
    exceptions = sum((stem.sender, stem.receiver) not in run.opened for stem in stems)
    exceptions += sum(count - 1 for count in Counter(stem[:3] for stem in stems).values())
    exceptions += sum(len(own) > Monero.relays for own in relays.values())
    assert exceptions <= 1


def test_a_node_ends_all_stems_of_an_epoch_or_none(run):
    """Before 0.18.2 that goes for its own transactions too, which is `own_stem=false`."""
    for log in (run.out / "logs").glob("*/*.log"):
        ends_stems = times_of("epoch: fluff", log)
        assert len(ends_stems + times_of("epoch: stem", log)) == 1
        if log.stem == "5" or (ends_stems and not run.found["parameters"]["own_stem"]):
            assert not times_of("using Dandelion++ stem", log)


def test_a_node_fluffs_to_all_peers_but_the_sender(messages):
    degrees = Counter(LINKS.replace(",", " ").split())
    sent = Counter(each[:3] for each in messages if each.wait is not None)
    spared = Counter(degrees[sender] - count for (_, _, sender), count in sent.items())
    assert spared[1] > 0.5 * spared.total() and spared[0] + spared[1] > 0.9 * spared.total()


@pytest.mark.parametrize(
    ("is_outbound", "delay"), [(True, Monero.outbound_delay), (False, Monero.inbound_delay)]
)
def test_a_delay_is_a_poisson_count_of_quarter_seconds(run, messages, is_outbound, delay):
    side = [each for each in messages if ((each.sender, each.receiver) in run.opened) == is_outbound]
    waits, deviation = [each.wait for each in side if each.wait is not None], sqrt(delay * Monero.tick)
    assert len(waits) > 40
    assert mean(waits) == pytest.approx(delay, abs=6 * deviation / sqrt(len(waits)) + 0.25)
    assert 0.4 * deviation < stdev(waits) < 2 * deviation  # an exponential delay has 3.2 or 4.5 times as much


def test_the_logs_alone_give_the_observations_once_the_ports_have_names(run):
    logs = run.out / "logs" / "1"
    refused = rumorlab("read-logs", "--client=monerod", logs / "3.log")
    assert refused.returncode == 2 and "--peers" in refused.stderr
    table = rumorlab(
        "read-logs", "--client=monerod", logs / "3.log", "--peers", logs / "peers.csv", check=True
    )
    read = {tuple(line.split(",")[:3]) for line in table.stdout.splitlines()}
    rows = [row for row in rows_of(run.out / "observations.csv") if int(row["rumor"]) < RUNS // ROUNDS]
    assert rows and {(row["time"], row["receiver"], row["sender"]) for row in rows} < read
