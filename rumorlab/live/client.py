"""A client for a cluster that is running. Its libraries are imported when one is made."""

from __future__ import annotations

import json
import os
from collections.abc import Awaitable, Callable, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeVar

from gossip_model.checks import check_count, listed, plain
from gossip_model.declared import carried
from gossip_model.preparation import warn_if_also_a_name
from rumorlab._shadowing import check_unshadowed
from rumorlab.live.background import Background
from rumorlab.sweeps.points import Row
from rumorlab.sweeps.results import Results
from service_kit.errors import ClusterFailure, Refusal, SettingError

if TYPE_CHECKING:
    from orchestrator import client
    from orchestrator.experiment import Trial
    from orchestrator.rumors.request import RumorRequest
    from orchestrator.rumors.result import Result
    from orchestrator.rumors.summary import Summary

Answer = TypeVar("Answer")
_SETTINGS = (
    *("nodes", "curious", "s", "protocol", "graph_name", "edges", "fingerprint", "attack", "suspects"),
    *("latency", "unreachable", *carried("cluster"), *(name for name in carried("rumor") if name != "stop")),
)


class Client:
    """Use it in a `with` block, or call `close`. Its calls block, and work inside a running event loop too.

    A request that is refused raises SettingError, and a cluster that does not answer ClusterFailure.
    """

    url: str
    """The orchestrator's, which also serves the web page."""
    _background: Background[client.ApiClient]
    _usual: Mapping[str, Any] = {}

    def __init__(self, url: str = "http://127.0.0.1:8080", token: str | None = None) -> None:
        check_unshadowed("orchestrator")
        from orchestrator import client

        if not isinstance(url, str):
            raise SettingError("url", f"expected one like http://localhost:8080, got {type(url).__name__}")
        if not isinstance(token, str | None):
            raise SettingError("token", f"expected a text, got {type(token).__name__}")
        self._background = Background(
            lambda: client.ApiClient(url, token or os.environ.get("RUMORLAB_TOKEN"))
        )
        self.url = self._background.held.url
        try:
            self.nodes()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._background.close()

    def spread(self, **request: Any) -> Result:
        """One rumor, to its end. It takes the fields of `POST /rumors`, such as source="ann"."""
        for name in request.keys() & {"runs", "rumors", "parallel"}:
            raise SettingError(name, "is for several rumors, which run() spreads")
        return self.run(1, **request).rumors[0]

    def run(self, runs: int = 1, *, rumors: int = 1, parallel: int | None = None, **request: Any) -> Summary:
        """As `rumorlab rumor`: `runs` trials of `rumors` rumors each, and how often the guess was right."""
        from orchestrator.experiment import MAX_RUNS, Experiment, run_experiment, summary_of

        counts = {"runs": plain(runs), "rumors": plain(rumors), "parallel": plain(parallel)}
        for name, count in counts.items():
            check_count(name, 1 if count is None and name == "parallel" else count, 1, MAX_RUNS)
        experiment = Experiment(self._request(request), **counts)
        trials: list[Trial] = []
        try:
            self._call(lambda api: run_experiment(api, experiment, trials))
        except BaseException as error:
            if any(trial.results for trial in trials):
                error.add_note("The rumors that have ended are in results().")
            raise
        if summary := summary_of(trials, experiment.runs, "interrupted"):
            experiment.warn_of_unused(summary.rumors[0])
            return summary
        raise ClusterFailure(f"no trial finished: {trials[0].refusal}")

    def nodes(self) -> list[Row]:
        """Each node's `id`, `name`, `curious` and `alive`, as `GET /cluster` gives them."""
        return [node.model_dump() for node in self._call(lambda api: api.cluster()).nodes]

    def results(self) -> Results:
        """Every rumor that has ended, oldest first."""
        rows = self._export("results")
        settings = [
            {name: row.get(name) for name in _SETTINGS} | {"parameters": row["parameters"]} for row in rows
        ]
        return Results(
            rows, settings, [{"s": row["s"], "protocol": row["protocol"]} for row in rows], "seconds"
        )

    def observations(self, rumor: Result | str) -> list[Row]:
        """What the curious nodes received of that rumor, in order."""
        return self._export("observations", rumor=str(getattr(rumor, "id", rumor)))

    def _export(self, table: str, **query: str) -> list[Row]:
        from urllib.parse import urlencode

        lines = self._call(lambda api: api.get(f"/export/{table}?{urlencode(query | {'format': 'jsonl'})}"))
        return list(map(json.loads, lines.splitlines()))

    def _request(self, fields: Mapping[str, Any]) -> RumorRequest:
        from pydantic import ValidationError

        from orchestrator.rumors.request import RumorRequest
        from service_kit.schema import explain

        given = {name: _as_json(value, name) for name, value in {**self._usual, **fields}.items()}
        if isinstance(given.get("faults"), dict):
            given["faults"] = self._usual.get("faults", {}) | given["faults"]
        if isinstance(given.get("source"), int):
            warn_if_also_a_name([node["name"] for node in self.nodes()], given["source"], "source")
        try:
            return RumorRequest.model_validate(given)
        except ValidationError as error:
            raise _setting_error(explain(error)) from None

    def _call(self, work: Callable[[client.ApiClient], Awaitable[Answer]]) -> Answer:
        try:
            return self._background.call(work)
        except Refusal as refusal:
            if refusal.status == 400:
                raise _setting_error(str(refusal)) from None
            if refusal.status == 401:
                raise SettingError("token", str(refusal)) from None
            raise ClusterFailure(str(refusal)) from None


def _as_json(value: Any, setting: str) -> Any:
    value = plain(value)
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    return (
        listed(value, setting) if hasattr(value, "__len__") and not isinstance(value, str | bytes) else value
    )


def _setting_error(text: str) -> SettingError:
    setting, _, problem = text.partition(": ")
    return SettingError(setting.partition(".")[0], problem) if problem else SettingError("request", text)
