"""Stored rumors, read from a running orchestrator or from the folder that a cluster has left."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from adversary.collector import store as collector_store
from adversary.collector.open_rumors import OpenRumors
from adversary.collector.schema import Findings
from orchestrator.cluster.roster import Roster
from orchestrator.rumors import store as orchestrator_store
from orchestrator.rumors.plan import Plan
from orchestrator.rumors.result import Result
from service_kit.errors import Refusal, SettingError
from service_kit.process import Tasks


@dataclass(frozen=True)
class Records:
    """`findings` asks the collector by rumor id, which is all that an analysis ever tells it."""

    store: orchestrator_store.RumorStore
    findings: Callable[[str], Awaitable[Findings]]

    def plan(self, rumor: str) -> tuple[Plan, Roster]:
        plan = self.store.plan(rumor)
        if plan is None:
            raise Refusal(404, f"no rumor has the id {rumor}")
        return plan, self.store.roster(plan.rumor.roster)

    def ended(self, rumor: str) -> Result:
        if result := self.store.result(rumor):
            return result
        self.plan(rumor)
        raise Refusal(409, f"rumor {rumor} has not ended")


@contextmanager
def records_in(data_dir: Path) -> Iterator[Records]:
    for name in (orchestrator_store.FILE_NAME, collector_store.FILE_NAME):
        if not (data_dir / name).is_file():
            raise SettingError("data_dir", f"{data_dir} holds no {name}; name the folder of a cluster")
    with (
        closing(orchestrator_store.RumorStore(data_dir)) as store,
        closing(collector_store.ReportStore(data_dir)) as collected,
    ):
        open_rumors = OpenRumors(collected, Tasks())

        async def findings(rumor: str) -> Findings:
            return open_rumors.findings(rumor)

        yield Records(store, findings)
