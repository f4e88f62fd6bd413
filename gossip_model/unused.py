"""Settings that were given and have no effect. Each gets a warning that names it.

`_CASES` says of each setting where it is unused. A value that equals the default counts as not given, and in
a sweep a value is unused only if no point uses it. `inbound_delay` warns at its default too, and for a single
point, since on links with no direction a deployed protocol does not behave as its real client does.

Only the call that the user made warns, since ours hand settings on to protocols and measures that they were
not meant for.
"""

from __future__ import annotations

import inspect
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, TypeVar

from gossip_model.amount import Amount
from gossip_model.caution import is_users_call, warn
from gossip_model.checks import MAX_RUMORS
from node.protocols import kit
from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS, ProtocolSettings

if TYPE_CHECKING:
    from gossip_model.settings import Settings

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Task = Literal["spread", "leak", "any", "live", "plan"]
"""What is found: the spreading alone, the leak alone, perhaps both, a live rumor, or the s for a leak."""
Unused = dict[str, str]
"""For each setting, where it has no effect. A protocol's parameter is named as in `parameters.delay`."""

_NO_EFFECT = " has no effect "
_FLAGS = {"s": "-s", "retries": "--no-retries", "self_sends": "--no-self-sends"}
_ONLY_IN_PYTHON = ("graph_seed", "latency_seed", "placed")


@dataclass(frozen=True)
class Use:
    """One point of an experiment."""

    settings: Settings
    given: Mapping[str, Any]
    task: Task = "any"
    rumors: int = MAX_RUMORS
    """In a trial, at most."""


def unused_in(uses: Iterable[Use]) -> Unused:
    cases: defaultdict[tuple[str, str], list[str | None]] = defaultdict(list)
    undirected: Unused = {}
    for use in uses:
        for name, value in use.given.items():
            if name in _SETTINGS or name.startswith("parameters."):
                cases[name, repr(value)].append(_case(name, use))
        if _lacks_directions(use):
            undirected["parameters.inbound_delay"] = _NO_DIRECTIONS
    return {name: each[0] for (name, _), each in cases.items() if each[0] and all(each)} | undirected


def given_parameters(protocol: ProtocolSettings) -> dict[str, Any]:
    declared = protocol.kind.outline.parameters
    changed = {name: value for name, value in protocol.parameters.items() if value != declared[name].default}
    return {name if name in SHORTHANDS else f"parameters.{name}": value for name, value in changed.items()}


def _case(name: str, use: Use) -> str | None:
    protocol = use.settings.protocol
    if name in SHORTHANDS or name.startswith("parameters."):
        parameter = name.removeprefix("parameters.")
        if parameter not in protocol.parameters:
            return f"on {protocol.name}, which has no such parameter"
        if not registry.is_built_in(protocol.kind):  # the same name may mean anything in a plug-in
            return None
        switches = (each for base in protocol.kind.__mro__ for each in vars(base).get("_switches", ()))
        for switch, value, idle in switches:
            if parameter in idle and protocol.parameters.get(switch) == value:
                return f"with {switch}={str(value).lower()}"
    cases = (text for setting, applies, text in _CASES if setting == name and applies(use))
    return next((text.format(protocol=protocol.name, rumors=use.rumors) for text in cases), None)


def _lacks_directions(use: Use) -> bool:
    """The links that `connect_all` adds have one, which does not make up for the others."""
    graph, protocol = use.settings.graph, use.settings.protocol
    needs_them = "inbound_delay" in protocol.parameters and registry.is_built_in(protocol.kind)
    return needs_them and (graph is None or (graph.without_spies or graph).is_inbound is None)


def _rounds_to_none(use: Use, name: str, count: int) -> bool:
    return not count and Amount.parse(use.given[name], name).value > 0


def _loses_nothing(use: Use) -> bool:
    """Retries send a lost message again, and replace a drawn target that has crashed."""
    faults, kind = use.settings.faults, use.settings.protocol.kind
    return not (faults.loss or (faults.crash and (_uses(kind, "ANY_NODE") or _uses(kind, "ANY_PEER"))))


def _uses(kind: type[kit.Protocol], constant: str) -> bool:
    """Whether the protocol's methods name that constant of the kit, or their files import it."""
    members = [each for base in kind.__mro__ if base is not kit.Protocol for each in vars(base).values()]
    return any(
        constant in method.__code__.co_names
        or any(value is getattr(kit, constant) for value in method.__globals__.values())
        for method in filter(inspect.isfunction, [*members, *kind.outline.timers])
    )


_NO_DIRECTIONS = (
    "on links with no direction, which are outbound at both ends, so speed and leak may be far from a real "
    "network's; use --graph outbound:K, or a file with --directed"
)
_NO_SPIES, _NO_ROUTES = "where no node is curious", "on {protocol}, which has no epochs or secret routes"
_CASES: tuple[tuple[str, Callable[[Use], object], str], ...] = (
    ("s", lambda use: use.task == "plan", "on a plan, which chooses s"),
    ("parameters.inbound_wait", _lacks_directions, "on links with no direction"),
    (
        "rate",
        lambda use: use.task != "live" and use.settings.protocol.kind.unit == "seconds",
        "on a simulation of {protocol}, which counts seconds already",
    ),
    (
        "rate",
        lambda use: use.task in ("leak", "plan") and not use.settings.network.latency,
        "on the leak where links have no latency",
    ),
    ("epochs", lambda use: not use.settings.protocol.kind.outline.has_lasting_state, _NO_ROUTES),
    ("epochs", lambda use: use.settings.epochs > use.rumors, "beyond the rumors of a trial, here {rumors}"),
    ("known_routes", lambda use: not use.settings.protocol.kind.has_epochs, _NO_ROUTES),
    (
        "self_sends",
        lambda use: not _uses(use.settings.protocol.kind, "ANY_NODE"),
        "on {protocol}, in which no node can draw itself as a target",
    ),
    (
        "observer",
        lambda use: use.task == "spread" and use.settings.observer.holds_nodes,
        "on how a rumor spreads",
    ),
    ("miss", lambda use: use.settings.stop.rule != "budget", "without stop=budget"),
    ("miss", lambda use: "budget" in use.given, "beside a budget, which it would otherwise set"),
    (
        "loss",
        lambda use: use.task != "live" and use.settings.faults.retries,
        "on a simulation with retries, which take no time; turn them off",
    ),
    ("retries", _loses_nothing, "unless a message is lost, or a target that was drawn has crashed"),
    ("crash_at", lambda use: not use.settings.faults.crash, "where no node crashes"),
    ("crash", lambda use: _rounds_to_none(use, "crash", use.settings.faults.crash), "as a share of no node"),
    (
        "unreachable",
        lambda use: _rounds_to_none(use, "unreachable", len(getattr(use.settings.graph, "unreachable", ()))),
        "as a share of no node",
    ),
    ("swallow", lambda use: not use.settings.curious, _NO_SPIES),
    ("connect_all", lambda use: use.given["connect_all"] and not use.settings.curious, _NO_SPIES),
    ("placement", lambda use: not use.settings.curious, _NO_SPIES),
    (
        "placed",
        lambda use: not use.settings.observer.holds_nodes,
        "on the eavesdropper, who holds no nodes",
    ),
    (
        "graph_seed",
        lambda use: not (use.settings.graph or use.settings.known_routes),
        "on the complete graph, where nothing is drawn",
    ),
    (
        "latency_seed",
        lambda use: not (use.settings.network.latency and use.settings.network.latency.is_drawn),
        "where no latency is drawn",
    ),
)
_SETTINGS = {*SHORTHANDS, *(setting for setting, _, _ in _CASES)}


def in_words(unused: Unused) -> list[str]:
    """With a setting's name and its flag, since the same text serves Python, the API and the commands."""

    def called(setting: str) -> str:
        if (name := setting.removeprefix("parameters.")) != setting:
            return f"{name} (--set {name})"
        flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
        return name if name in _ONLY_IN_PYTHON else f"{name} ({flag})"

    return [called(setting) + _NO_EFFECT + case for setting, case in unused.items()]


def is_about_unused(warning: str) -> bool:
    return _NO_EFFECT in warning


def warn_of(unused: Unused, already: Collection[str] = ()) -> None:
    for text in in_words({name: case for name, case in unused.items() if name not in already}):
        warn(text)


def noted(result: Result, unused: Unused) -> Result:
    """The result or row with these among its `warnings`, if it has any such field."""
    found: Any = result
    if isinstance(found, dict) and isinstance(found.get("warnings"), list):
        found = found | {"warnings": [*in_words(unused), *found["warnings"]]}
    elif hasattr(found, "warnings"):
        found = replace(found, warnings=(*in_words(unused), *found.warnings))
    elif hasattr(found, "result"):
        found = replace(found, result=noted(found.result, unused))
    return found if unused else result


def warns_of_unused(task: Task) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """For a function whose first argument may be a Scenario."""

    def decorate(measure: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        first = next(iter(inspect.signature(measure).parameters))

        @wraps(measure)
        def checked(*positional: Arguments.args, **named: Arguments.kwargs) -> Result:
            from gossip_model.scenario import Scenario, use_of

            scenario, rumors = positional[0] if positional else named.get(first), named.get("rumors", 1)
            result = measure(*positional, **named)  # first, so that what is refused gets no warning too
            if not (isinstance(scenario, Scenario) and is_users_call(1)):
                return result
            unused = unused_in([use_of(scenario, task, rumors)])
            warn_of(unused, scenario._warned)
            return noted(result, unused)

        return checked

    return decorate
