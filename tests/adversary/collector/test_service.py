"""The collector on its own, over real HTTP and with a real SQLite file."""

import asyncio
import secrets
from contextlib import asynccontextmanager
from random import Random

import pytest
from structlog.testing import capture_logs

from adversary.collector.schema import Ending, PriorKnowledge
from adversary.collector.service import report_key, serve_collector
from node.experiment.report import ReceiptReport
from node.named_protocol import NamedProtocol
from orchestrator.rumors.collector_client import CollectorClient
from service_kit.keys import bearer
from service_kit.process import Tasks
from service_kit.sockets import new_session
from tests.support import memory
from tests.support.bench import COLLECTOR_KEY, free_socket, url_of
from tests.support.receipts import cut, disturbed
from tests.support.waiting import eventually

CURIOUS = [17, 18, 19]
MUTING = NamedProtocol(name="muting", parameters={"s": 0.5})


class Collector(CollectorClient):
    async def report(self, batches):
        for batch in batches:
            body = ReceiptReport(batches=[batch]).model_dump_json()
            async with new_session(10, bearer(report_key(COLLECTOR_KEY))) as session:
                assert (await session.post(self._url + "/reports", data=body)).status == 204


@asynccontextmanager
async def collector(folder):
    tasks, cluster = Tasks(), free_socket()
    tasks.start(serve_collector(folder, COLLECTOR_KEY, free_socket(), cluster))
    client = Collector(url_of(cluster), COLLECTOR_KEY)
    try:
        yield client
    finally:
        await client.close()
        await tasks.close()


def prior(suspects=range(17), **fields):
    fields = {"attack": "map", "id": secrets.token_hex(16), **fields}
    return PriorKnowledge(nodes=20, curious=CURIOUS, protocol=MUTING, suspects=list(suspects), **fields)


def observe(rng):
    return [(sender, to) for sender, to, _ in memory.spread(20, 0.5, rng).messages if to in CURIOUS]


@pytest.mark.parametrize("seed", range(8))
async def test_shuffled_delayed_and_repeated_reports_give_the_same_final_guess(tmp_path, seed):
    rng = Random(seed)
    observed, case = observe(rng), prior()
    reports = disturbed(cut(observed, CURIOUS, rng, case.id), rng)
    async with collector(tmp_path) as service:
        await service.report(reports[:3])  # before the rumor is announced
        await service.announce(case)
        await service.report(reports[3:-6])
        ending = asyncio.create_task(service.accusation(case, Ending()))
        await service.report(reports[-6:])  # after it has ended
        accusation, findings = await ending, await service.findings(case.id)
    assert accusation.final and accusation.missing == []
    assert accusation.guess == next(sender for sender, _ in observed if sender not in CURIOUS)
    assert [(seen.rank, (seen.sender, seen.receiver)) for seen in findings.observations] == list(
        enumerate(observed, 1)
    )


async def test_a_guess_is_provisional_until_no_earlier_report_can_come_and_each_change_is_logged(tmp_path):
    case = prior()
    reports = cut([(4, 18), (9, 17)], CURIOUS, Random(0), case.id)

    async def hear_from(node, guess, final):
        await service.report([each for each in reports if each.receiver == node])
        await eventually(lambda: (guess, final) in guesses())

    def guesses():
        return [(line["guess"], line["final"]) for line in log if line["event"] == "guess"]

    with capture_logs() as log:
        async with collector(tmp_path) as service:
            await service.announce(case)
            await hear_from(17, 9, False)
            await hear_from(18, 4, False)
            await hear_from(19, 4, True)
    assert guesses() == [(9, False), (4, False), (4, True)]


async def test_a_guess_made_with_reports_missing_says_so(tmp_path):
    case = prior()
    async with collector(tmp_path) as service:
        await service.report(cut([(4, 18), (9, 17)], [17, 19], Random(0), case.id))
        accusation = await service.accusation(case, Ending(silent=[18]))
    assert (accusation.guess, accusation.final, accusation.missing) == (9, True, [18])


async def test_with_no_suspect_heard_the_guess_is_a_draw_and_marked_so(tmp_path):
    case = prior(suspects=[1, 2])
    async with collector(tmp_path) as service:
        await service.report(cut([(4, 18)], CURIOUS, Random(0), case.id))
        accusation = await service.accusation(case, Ending())
    assert accusation.guess in (1, 2)
    assert (accusation.drawn, accusation.confidence) == (True, 0.5)


async def test_acknowledged_reports_survive_a_restart(tmp_path):
    rng = Random(1)
    observed, case = observe(rng), prior()
    reports = disturbed(cut(observed, CURIOUS, rng, case.id), rng)
    async with collector(tmp_path) as service:
        await service.announce(case)
        await service.report(reports[:9])
    async with collector(tmp_path) as service:
        await service.report(reports[9:])
        await service.accusation(case, Ending())
    async with collector(tmp_path) as service:
        findings = await service.findings(case.id)
    assert findings.closed
    assert [(seen.sender, seen.receiver) for seen in findings.observations] == observed


@pytest.mark.parametrize("attack", ["vote", "likelihood"])
async def test_a_series_finds_the_suspect_that_is_early_in_every_rumor(tmp_path, attack):
    earlier = []
    async with collector(tmp_path) as service:
        for senders in [(9, 1, 11), (2, 9, 12), (9, 3, 13), (4, 9, 14)]:
            case = prior(attack=attack, earlier=list(earlier))
            await service.report(cut(list(zip(senders, CURIOUS, strict=True)), CURIOUS, Random(0), case.id))
            accusation = await service.accusation(case, Ending())
            earlier.append(case.id)
    assert accusation.guess == 9
    assert 1 / 17 < accusation.confidence < 1
