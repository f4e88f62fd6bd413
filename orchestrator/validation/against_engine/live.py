"""Validates a protocol on a live cluster against the engine, through the operator's API alone."""

import secrets
from dataclasses import replace
from datetime import UTC, datetime

from adversary.collector.schema import Findings
from node.named_protocol import NamedProtocol
from node.protocols.kit.settings import ProtocolSettings
from orchestrator.api.schema import Cluster, RumorNetwork, TracePage
from orchestrator.client import Client
from orchestrator.experiment import Experiment, Schedule, Trial
from orchestrator.rumors.request import RumorRequest
from orchestrator.rumors.result import Result
from orchestrator.validation.against_engine import checks
from orchestrator.validation.against_engine.measures import Measures, Sample, sample_of
from orchestrator.validation.against_engine.model import Model
from orchestrator.validation.against_engine.plan import PILOT_RUNS, SIMULATED_FOR_EACH, Plan, make_plan
from orchestrator.validation.against_engine.report import Comparison, Report
from orchestrator.validation.against_engine.traces import Traced, TraceReader
from orchestrator.validation.course import Follow, conclusions
from orchestrator.validation.judging import undisturbed
from orchestrator.validation.report import Check
from orchestrator.validation.settings import Subject, Validation
from service_kit.errors import ClusterFailure


async def validate(
    client: Client, cluster: Cluster, validation: Validation, subject: Subject, follow: Follow, where: str
) -> Report:
    """`where` says, for the report, which cluster this is."""
    began, network = datetime.now(UTC), await _network(client, "")
    if network.names and len(network.names) > len(network.nodes):
        raise ClusterFailure(f"only {len(network.nodes)} of the graph's {len(network.names)} nodes are alive")
    comparer = _Comparer(client, network, cluster.load, validation, subject, follow)
    comparisons = [await comparer.compare(protocol) for protocol in subject.protocols]
    listed = [(each.s, check) for each in comparisons for check in each.checks]
    concluded = conclusions(cluster, validation, listed, where, began)
    concluded["settings"] = _describe(network, cluster) | concluded["settings"]
    if digest := NamedProtocol.of(subject.protocols[0]).digest:
        on_the_cluster = ", ".join(sorted(comparer.digests))
        concluded["versions"] |= {"plug-in simulated": digest, "plug-in on the cluster": on_the_cluster}
    return Report(
        comparisons=comparisons,
        protocol=subject.kind.name,
        unit=subject.kind.unit,
        rumors_per_trial=subject.rumors,
        epochs=subject.epochs,
        **concluded,
    )


def _describe(network: RumorNetwork, cluster: Cluster) -> dict[str, str]:
    described = {"graph": network.graph_name or cluster.graph, "latency": network.latency}
    if cluster.fingerprint:
        described["links"] = f"{cluster.edges:,}, with the fingerprint {cluster.fingerprint}"
        described["unreachable nodes"] = str(cluster.unreachable)
        described["spies connect to all"] = "yes" if cluster.connect_all else "no"
    return described


async def _network(client: Client, path: str) -> RumorNetwork:
    return RumorNetwork.model_validate_json(await client.get(f"{path}/network"), extra="ignore")


class _Comparer:
    def __init__(
        self,
        client: Client,
        network: RumorNetwork,
        load: float,
        validation: Validation,
        subject: Subject,
        follow: Follow,
    ) -> None:
        """`load` holds throughout. The cluster lowers its own for delays that these slow rumors can bear."""
        self.digests: set[str] = set()
        self._client, self._network, self._follow = client, network, follow
        self._load, self._validation, self._subject = load, validation, subject

    async def compare(self, protocol: ProtocolSettings) -> Comparison:
        """The engine runs and the traces are read while no rumor spreads, so they take nothing from one."""
        validation, parameters = self._validation, protocol.parameters
        s = float(parameters["s"]) if "s" in parameters else None
        seed = validation.seed_for(s)
        engine_seed = secrets.randbits(53) if seed is None else seed
        # With a latency, the rate of a protocol in periods is part of the process, and 1 as everywhere.
        is_fixed = protocol.kind.unit == "periods" and self._network.latency != "0"
        rate = validation.rate or (1.0 if is_fixed else None)
        model = self._model(protocol, rate)
        plan = await make_plan(model, engine_seed, validation.false_alarm / len(self._subject.protocols))
        runs = validation.runs or plan.default_runs
        rate = rate or plan.default_rate(self._load, runs, validation.parallel)

        trials = await self._spread(
            protocol, runs, plan.schedule(self._load, rate, validation.parallel), seed
        )
        results = [result for trial in trials for result in trial.results]
        self.digests |= {result.protocol_digest or "none" for result in results}
        delays = [result.timer_lag + result.delivery_latency for result in results]
        delay = checks.delay_check(delays, plan.delay_limit, protocol.kind.unit)
        hop_delay = checks.DELAY_FACTOR * min(delay.measured, plan.delay_limit)
        simulated = max(PILOT_RUNS, SIMULATED_FOR_EACH * runs)
        samples = [
            await model.sample(simulated, engine_seed + 1, 0.0),
            await model.sample(simulated, engine_seed + 2, hop_delay),
        ]
        others = await self._judge(model, plan, trials, samples)
        return Comparison(
            s=s,
            parameters=parameters,
            runs=len(trials),
            simulated=simulated,
            hop_delay=hop_delay,
            rate=rate,
            checks=[delay, *(map(checks.unjudged, others) if delay.verdict == "overloaded" else others)],
            rumors=[result.id for result in results],
        )

    def _model(self, protocol: ProtocolSettings, rate: float | None) -> Model:
        scenario = self._network.scenario(protocol=protocol.kind, parameters=protocol.parameters, rate=rate)
        return Model.of(replace(scenario.settings, epochs=self._subject.epochs), self._subject.rumors)

    async def _spread(
        self, protocol: ProtocolSettings, runs: int, schedule: Schedule, seed: int | None
    ) -> list[Trial]:
        subject, parameters = self._subject, protocol.parameters
        request = RumorRequest(
            protocol=protocol.name,
            # All of them, since a running cluster may have other defaults.
            parameters=parameters,
            attack="map" if subject.rumors == 1 else "vote",
            seed=seed,
            epochs=subject.epochs if subject.epochs > 1 else None,
        )
        experiment = Experiment(request, runs, subject.rumors, schedule=lambda _: schedule)
        label = f"rumors at s={parameters['s']:g}" if "s" in parameters else "rumors spread"
        trials: list[Trial] = []
        await self._follow(self._client, experiment, trials, label)
        return trials

    async def _judge(
        self, model: Model, plan: Plan, trials: list[Trial], samples: list[Sample]
    ) -> list[Check]:
        reader, measures = TraceReader(model.settings, self._network), Measures(model.settings)
        troubles: list[str | None] = []
        traced: list[Traced] = []
        values = []
        for trial in trials:
            read = [await self._read(reader, result) for result in trial.results]
            sound = [each for each in read if isinstance(each, Traced)]
            troubles += [each if isinstance(each, str) else None for each in read]
            troubles += [trial.refusal] * (model.rumors - len(read))
            traced += sound
            if len(sound) == model.rumors:
                values.append(measures.of_trial([each.rumor for each in sound]))
        if not values:
            return [undisturbed(troubles)]
        own = checks.trace_checks(traced, model.settings.network.latency is not None)
        return [undisturbed(troubles), *own, *checks.compare(sample_of(values), samples, plan)]

    async def _read(self, reader: TraceReader, result: Result) -> Traced | str:
        """Or why it cannot be compared."""
        path, get = f"/rumors/{result.id}", self._client.get
        events = TracePage.model_validate_json(await get(f"{path}/trace"), extra="ignore").events
        if trouble := reader.trouble(result, events, await _network(self._client, path)):
            return trouble
        findings = Findings.model_validate_json(await get(f"{path}/adversary"), extra="ignore")
        return reader.read(result, events, findings.observations)
