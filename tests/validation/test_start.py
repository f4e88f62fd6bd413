"""What `rumorlab validate` settles before any rumor: its options, and its model. No cluster is started."""

import json
import sys

import pytest

from node.protocols.kit.settings import ProtocolSettings
from node.protocols.muting import Muting
from orchestrator.api.schema import Cluster, Node
from orchestrator.validation import course
from orchestrator.validation.engine_samples import EngineSamples
from orchestrator.validation.settings import Validation
from rumorlab.cli import main
from service_kit.errors import Refusal


@pytest.mark.parametrize(
    "options, named",
    [
        ("-s 0.1,nan", "-s: expected a number from 0 to 1"),
        ("-s 0.1;1", "-s: expected numbers"),
        ("-s 1,1.0", "-s: expected 1 to 21 different values"),
        ("--false-alarm 0", "--false-alarm"),
        ("--report missing/report.html", "--report: the folder missing does not exist"),
        ("--url http://127.0.0.1:1 -n 5", "--nodes: describes a new cluster"),
        ("--url http://127.0.0.1:1 --connect-all", "--connect-all: describes a new cluster"),
        ("--protocol=bitcoin -s 0,0.1,0.5,1", "-s: bitcoin has no such parameter"),
        ("--protocol=bitcoin --rumors=2 --epochs=2", "--epochs: does not apply"),
        ("-s 1 --set s=0.5", "-s: is also given with --set"),
    ],
)
def test_bad_usage_and_settings_that_would_be_ignored_are_refused(
    options, named, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["rumorlab", "validate", *options.split()])
    with pytest.raises(SystemExit) as end:
        main()
    assert end.value.code == 2 and named in capsys.readouterr().err and not list(tmp_path.iterdir())


class Orchestrator:
    """Of four nodes. With no `network` it is the first release, which lacks that route."""

    def __init__(self, network):
        self.network = network

    async def measured_cluster(self):
        nodes = [Node.model_construct(id=node, alive=True, curious=node == 3) for node in range(4)]
        return Cluster.model_construct(nodes=nodes, alive=4, curious=1, joining=False, graph="complete")

    async def get(self, path):
        if self.network is None:
            raise Refusal(404, "no such route")
        return json.dumps(
            {"nodes": [0, 1, 2, 3], "curious": [3], "suspects": [], "edges": None} | self.network
        )


class Chosen(Exception):
    pass


async def model_for(orchestrator, monkeypatch, kind=Muting, rumors=1):
    async def plan_with_the_engine(*_):
        raise Chosen("engine")

    async def spread(*_):
        raise Chosen("exact laws")

    monkeypatch.setattr(EngineSamples, "planned", plan_with_the_engine)
    validation = Validation((ProtocolSettings.of(kind, {"s": 0.5}),), 1, 0.01, rumors=rumors)
    with pytest.raises(Chosen) as chosen:
        await course.validate(orchestrator, validation, spread, "a stand-in")
    return str(chosen.value)


class Changed(Muting):
    name = "changed"


@pytest.mark.parametrize(
    "network, kind, rumors, model",
    [
        ({}, Muting, 1, "exact laws"),
        (None, Muting, 1, "exact laws"),
        ({}, Muting, 2, "engine"),
        ({}, Changed, 1, "engine"),
        ({"latency": "fixed:0.1"}, Muting, 1, "engine"),
        ({"edges": [[0, 1], [1, 2], [2, 3]]}, Muting, 1, "engine"),
    ],
)
async def test_only_the_papers_own_setting_has_exact_laws(network, kind, rumors, model, monkeypatch):
    assert await model_for(Orchestrator(network), monkeypatch, kind, rumors) == model


@pytest.mark.parametrize("is_on, model", [(False, "exact laws"), (True, "engine")])
async def test_a_clusters_setting_that_is_new_to_validation_leads_to_the_engine(is_on, model, monkeypatch):
    """`swallow` stands in for one."""
    monkeypatch.setattr(course, "carried", lambda _: ["swallow"])
    monkeypatch.setattr(Cluster, "swallow", is_on, raising=False)
    assert await model_for(Orchestrator({}), monkeypatch) == model
