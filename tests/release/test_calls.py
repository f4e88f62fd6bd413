"""A release's plug-ins, sweeps, checkpoints and live classes give today what they gave then."""

import shutil

import pytest

from rumorlab.sweeps.checkpoint import Checkpoint
from tests.release.readers.calls import read_calls, read_protocols
from tests.release.readers.documents import type_changes
from tests.release.recording import assert_none, losses, releases_with

# Where a protocol's rule has been corrected, these parameters bring back the one of the release.
RELEASED_RULES = {"c23c1ff": {"bitcoin": {"announce": False}, "bip156": {"announce": False}}}


@pytest.fixture(scope="session", params=releases_with("calls"), ids=lambda release: release.folder.name)
def recorded(request):
    return request.param


@pytest.fixture(scope="session")
def protocols():
    return read_protocols()


@pytest.fixture(scope="session")
def checkpoint(recorded, tmp_path_factory):
    copy = tmp_path_factory.mktemp("sweep") / "checkpoint.jsonl"
    return shutil.copyfile(recorded.folder / copy.name, copy)


@pytest.fixture(scope="session")
def calls(recorded, protocols, checkpoint):
    parameters = {
        protocol: {name: value for name, value in rule.items() if name in protocols[protocol]["parameters"]}
        for protocol, rule in RELEASED_RULES.get(recorded.folder.name, {}).items()
    }
    return read_calls(checkpoint, parameters)


def test_protocols_keep_their_parameters_in_order(recorded, protocols):
    """A new parameter may stand anywhere but first, since `monero:0.9` fixes the first."""
    released = recorded.read("protocols")
    assert_none(losses(released, protocols))
    for name, protocol in released.items():
        old, new = list(protocol["parameters"]), list(protocols[name]["parameters"])
        assert new[: len(old)] == old, name


def test_plugins_and_deployed_protocols_give_their_seeded_figures(recorded, calls):
    released = recorded.read("calls")["figures"]
    assert calls["figures"] == {name: pytest.approx(figures) for name, figures in released.items()}


def test_rows_of_sweeps_and_clusters_keep_their_fields_and_settings(recorded, calls):
    for name, old in recorded.read("calls")["documents"].items():
        new = calls["documents"][name]
        assert_none(f"{name}: {change}" for change in type_changes(old["types"], new["types"]))
        assert_none(losses(old["settings"], new["settings"], name))


def test_a_sweep_goes_on_from_a_released_checkpoint(recorded, calls, checkpoint):
    """It takes the seed from there. The points are measured again, since other code measured them."""
    assert calls["seeds"] == recorded.read("calls")["seeds"]
    released = Checkpoint(recorded.folder / "checkpoint.jsonl")
    assert [row["s"] for row in released.rows.values()] == [0, 1] and released.are_all_finished()
    assert_none(losses(released.rows, Checkpoint(checkpoint).rows))
