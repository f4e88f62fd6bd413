"""The points of a sweep, each checked and ready to run."""

import inspect
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Any

from adversary.attacks.catalog import load_attack
from gossip_model.checks import listed, plain
from gossip_model.scenario import Scenario
from gossip_model.simulator.batches import settle_seed
from gossip_model.topology import load_graph
from gossip_model.topology.families import is_family
from node.protocols.kit import registry
from rumorlab.sweeps.digests import code_digest, digest
from rumorlab.sweeps.lists import check_points
from rumorlab.sweeps.measures import Function, as_row, measure_for
from rumorlab.sweeps.points import Row, for_reading, labels, settings_of
from service_kit.errors import SettingError

_FIELDS = tuple(field.name for field in fields(Scenario))


@dataclass(frozen=True)
class Job:
    function: Function
    scenario: Scenario
    options: dict[str, Any]
    stated: Row
    """The settings with which its row begins."""
    axes: Row
    """What tells it from the other points."""

    def run(self) -> Row:
        """In the form that a checkpoint gives back, so that a resumed sweep equals an unbroken one."""
        outcome = as_row(self.function(self.scenario, **self.options))
        row: Row = json.loads(json.dumps(self.stated | outcome, default=_for_json))
        return row

    @property
    def key(self) -> str:
        return digest([code_digest(), self.function, self.scenario.settings, self.options, self.stated])

    def seeded(self, seed: int) -> "Job":
        if self.options.get("seed", 0) is not None:
            return self
        return replace(self, options=self.options | {"seed": seed}, stated=self.stated | {"seed": seed})


def _for_json(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__dataclass_fields__"):
        return as_row(value)
    raise SettingError(
        "measure", f"returned a {type(value).__name__}; a result holds numbers, texts and lists"
    )


def jobs_for(
    function: Function, scenarios: Sequence[Scenario], over: Any, options: Mapping[str, Any]
) -> list[Job]:
    """Every combination, the last list changing fastest. No protocol is repeated for what it lacks."""
    if not callable(function):
        raise SettingError(
            "measure", f"expected a function such as simulate_attack, got {type(function).__name__}"
        )
    lists, measure, defaults = _read_lists(over), measure_for(function), _defaults(function, options)
    for name in lists.keys() & options.keys():
        raise SettingError(name, "is given twice: in `over`, and by itself")
    check_points(len(scenarios) * math.prod(map(len, lists.values())), "over")
    fixed = {name: _loaded(name, plain(value)) for name, value in options.items()}
    told = labels(list(map(settings_of, scenarios))) if len(scenarios) > 1 else [{}]
    jobs: dict[object, Job] = {}
    labelled = {name: _Labels() for name in lists}
    for base, label in zip(scenarios, told, strict=True):
        for choice, scenario in _combinations(base, lists, defaults):
            asked = defaults | fixed | {name: choice[name] for name in choice if _is_option(name, defaults)}
            stated = settings_of(scenario) | measure.state(scenario, asked)
            if "seed" in asked:
                stated["seed"] = asked["seed"]
            is_further = [name for name in choice if name not in stated and name in (*_FIELDS, *defaults)]
            stated |= {name: _shown(choice[name]) for name in is_further}
            flat = for_reading(stated)
            axes = label | {name: labelled[name].label(choice[name], flat.get(name)) for name in choice}
            job = Job(measure.run, scenario, asked, stated, axes)
            jobs.setdefault((scenario.settings, repr(stated), repr(asked)), job)
    _check_used(lists, defaults, list(jobs.values()))
    return list(jobs.values())


def _read_lists(over: Any) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping | None) or not all(isinstance(name, str) for name in over or ()):
        raise SettingError("over", 'expected lists by name, such as {"s": [0, 0.5, 1]}')
    lists = {
        name: [_loaded(name, each) for each in listed(values, name)] for name, values in (over or {}).items()
    }
    for name, values in lists.items():
        if not values:
            raise SettingError(name, "the list is empty")
    return lists


def _loaded(name: str, value: Any) -> Any:
    """A file is read once, and here, so that all points get the same, also on another machine."""
    if value is None:
        return None
    if name == "graph" and not is_family(value):
        return load_graph(value)
    if name == "attack":
        return load_attack(value) if isinstance(value, str | os.PathLike) else value
    return settle_seed(value) if name == "seed" else value


def _defaults(function: Function, options: Mapping[str, Any]) -> dict[str, Any]:
    """The function's options, after its scenario. A seed is left open, for the sweep to fill in."""
    parameters = [*inspect.signature(function).parameters.values()][1:]
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    defaults = {each.name: None if each.default is each.empty else each.default for each in named}
    defaults = {name: value for name, value in defaults.items() if name not in _FIELDS}
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters)
    for name in options.keys() - defaults.keys():
        if name in _FIELDS or not takes_any:
            has = f"it has {', '.join(defaults)}" if defaults else "it has none"
            advice = "give it to the Scenario, or as a list in `over`" if name in _FIELDS else has
            raise SettingError(
                name, f"is no option of {getattr(function, '__name__', 'the measure')}; {advice}"
            )
    return defaults | ({"seed": None} if takes_any or "seed" in defaults else {})


def _is_option(name: str, defaults: Mapping[str, Any]) -> bool:
    return name in defaults and name not in _FIELDS


def _combinations(
    base: Scenario, lists: Mapping[str, list[Any]], defaults: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], Scenario]]:
    for values in product(*lists.values()):
        choice = dict(zip(lists, values, strict=True))
        changes = {name: value for name, value in choice.items() if name in _FIELDS}
        kind = registry.load(changes["protocol"]) if "protocol" in changes else base.settings.protocol.kind
        own = {name: value for name, value in choice.items() if name not in (*_FIELDS, *defaults)}
        inherited = {name: value for name, value in base.given["parameters"].items() if name not in changes}
        parameters = {
            name: value for name, value in (inherited | own).items() if name in kind.outline.parameters
        }
        # The class stands in for its file, which a worker does not have.
        protocol = kind.name if registry.is_built_in(kind) else kind
        yield choice, base.vary(**{"parameters": parameters, **changes, "protocol": protocol})


def _check_used(lists: Mapping[str, Any], defaults: Mapping[str, Any], jobs: Sequence[Job]) -> None:
    parameters = dict.fromkeys(name for job in jobs for name in job.stated["parameters"])
    for name in lists:
        if name not in (*_FIELDS, *defaults, *parameters):
            known = ", ".join(dict.fromkeys([*parameters, *defaults, *_FIELDS]))
            raise SettingError("over", f"{name[:40]!r} is no setting, option or parameter; there are {known}")


def _shown(value: Any) -> Any:
    if isinstance(value, str | int | float | None):
        return value
    if hasattr(value, "__len__"):
        return ",".join(str(plain(item)) for item in value)
    return getattr(value, "__name__", type(value).__name__)


class _Labels:
    """What a plot calls the values of one list."""

    def __init__(self) -> None:
        self._called: dict[str, list[int]] = {}

    def label(self, given: Any, stated: Any) -> Any:
        """A share such as 10% stays as it was given, since its count changes with n."""
        if stated is None:
            return None
        if isinstance(given, float) or (isinstance(given, str) and given.endswith("%")):
            return given
        if isinstance(given, str | int | None):
            return stated
        # Two graphs, or two functions, may have the same name.
        namesakes = self._called.setdefault(str(stated), [])
        if id(given) not in namesakes:
            namesakes.append(id(given))
        return f"{stated} ({namesakes.index(id(given)) + 1})" if namesakes.index(id(given)) else str(stated)
