"""The protocols of a sweep, each with every combination of the values that are listed for its parameters."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product

from gossip_model.checks import check_range
from gossip_model.unused import Unused
from node.protocols.kit import Protocol, registry
from node.protocols.kit.settings import SHORTHANDS, ProtocolSettings, read_assignments
from rumorlab.sweeps.lists import Values, check_points, values
from service_kit.errors import SettingError
from service_kit.plugins import split_list

_PINNED = re.compile(r"(.+):([-+.0-9][^:/\\]*)(?<!\.py)", re.IGNORECASE)
# Pull at a small s is left out: nearly all of its requests come back empty, so it takes very long.
_LINEUP = {
    "muting": (":0", ":0.1", ":0.5", ":1"),
    "delayed-start": ("",),
    "dandelion": ("",),
    "pull": (":0.5", ":1"),
    "push-pull": (":0.5", ":1"),
}


def lineup(sync: bool, s_is_given: bool) -> list[str]:
    """What `compare` takes where no protocol is named."""
    names = [name for name in _LINEUP if not (sync and registry.built_in()[name].always_awake)]
    return names if s_is_given else [name + value for name in names for value in _LINEUP[name]]


def protocols_of(
    specs: Values, assignments: Values, shorthands: Mapping[str, Values]
) -> tuple[list[ProtocolSettings], Unused]:
    """A protocol is not repeated for a parameter that it lacks. It also says which lists none has taken."""
    loaded = [load_pinned(spec) for text in specs or ["muting"] for spec in split_list(text)]
    kinds = [kind for kind, _ in loaded]
    registry.check_distinct(kinds)
    lists: dict[str, Sequence[object]] = {
        name: values([text], "parameters", str) for name, text in read_assignments(assignments or ()).items()
    }
    for name in lists.keys() - {name for kind in kinds for name in kind.outline.parameters}:
        ProtocolSettings.of(kinds[0], {name: 0})  # refuses it, and says which there are
    for name in SHORTHANDS:
        if shorthands[name]:
            if name in lists:
                raise SettingError(name, "is also given with --set")
            lists[name] = _shorthand(name, shorthands[name], kinds)
    chosen = []
    for kind, pinned in loaded:
        own = {name: listed for name, listed in lists.items() if name in kind.outline.parameters} | pinned
        check_points(math.prod(map(len, own.values())))
        chosen += [
            ProtocolSettings.of(kind, dict(zip(own, each, strict=True))) for each in product(*own.values())
        ]
    taken = {name for kind, pinned in loaded for name in kind.outline.parameters if name not in pinned}
    case = "where each protocol lacks it, or has it fixed after a colon"
    left = [name if shorthands.get(name) else f"parameters.{name}" for name in lists if name not in taken]
    return list(dict.fromkeys(chosen)), dict.fromkeys(left, case)


def load_pinned(spec: registry.Spec) -> tuple[type[Protocol], dict[str, Sequence[object]]]:
    """`pull:0.5` fixes that protocol's first parameter."""
    pinned = _PINNED.fullmatch(spec) if isinstance(spec, str) else None
    kind = registry.load(pinned[1] if pinned else spec)
    if not pinned:
        return kind, {}
    if not kind.outline.parameters:
        raise SettingError("protocol", f"{kind.name} takes no value")
    return kind, {next(iter(kind.outline.parameters)): values([pinned[2]], "protocol", float)}


def _shorthand(name: str, given: Values, kinds: Sequence[type[Protocol]]) -> list[float]:
    numbers = values(given, name, float)
    if not any(name in kind.outline.parameters for kind in kinds):
        # Among the built-in protocols, those that have no s have always passed over it.
        if name != "s" or not all(map(registry.is_built_in, kinds)):
            having = [each for each, kind in registry.built_in().items() if name in kind.outline.parameters]
            raise SettingError(
                name, f"applies only to --protocol {', '.join(having)}, or a plug-in that has it"
            )
        for number in numbers:
            check_range(name, number)
    return numbers
