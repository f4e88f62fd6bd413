"""A protocol with values for all of its parameters: the part of the settings that a node needs too."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from node.protocols.kit.base import Protocol
from node.protocols.kit.declarations import Hints, Value
from node.protocols.kit.epochs import Overlay
from node.protocols.kit.registry import is_built_in
from service_kit.code_identity import digest
from service_kit.errors import PluginError, SettingError
from service_kit.plugins import failure
from service_kit.watchdog import printing_to

SHORTHANDS = ("s", "stem_end")
"""Parameters that also have a released flag and field of their own."""

_NO_DIRECTIONS = "on links with no direction"
_UNLIKE_A_REAL_NETWORK = (
    ", which are outbound at both ends, so speed and leak may be far from a real network's; use "
    "--graph outbound:K, or a file with --directed"
)


class Idle(NamedTuple):
    """Why a parameter has no effect."""

    where: str
    """As the end of "It has no effect …"."""
    warns_at_default: bool = False
    """The protocol does not behave as it was meant to, so users are told even if they did not set it."""


@dataclass(frozen=True, eq=False)
class ProtocolSettings:
    """Build one with `of`, which checks the values.

    Two are equal only if their `version` is. So a cache that is keyed by them, or by the settings that hold
    them, never takes an edited plug-in for what it was.
    """

    kind: type[Protocol]
    values: tuple[Value, ...]
    defaulted: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    """The parameters that were not given."""

    @classmethod
    def of(cls, kind: type[Protocol], given: Mapping[str, object] | None = None) -> "ProtocolSettings":
        """What is not given is at its default."""
        declared, given = kind.outline.parameters, given or {}
        for name in given.keys() - declared.keys():
            has = f"it has {', '.join(declared)}" if declared else "it has none"
            raise SettingError("parameters", f"{kind.name} has no parameter {str(name)[:40]!r}; {has}")
        values = []
        for name, parameter in declared.items():
            try:
                values.append(parameter.read(given.get(name, getattr(kind, name))))
            except ValueError as error:
                if name in SHORTHANDS:
                    raise SettingError(name, str(error)) from None
                raise SettingError("parameters", f"{name} of {kind.name}: {error}") from None
        settings = cls(kind, tuple(values), frozenset(declared.keys() - given.keys()))
        settings.overlay()
        if not is_built_in(kind):
            settings.hints()
        return settings

    @cached_property
    def version(self) -> str:
        """The digest of the class and all that it uses, as they were when this was first asked for."""
        return digest(self.kind)

    def is_current(self) -> bool:
        given = {name: value for name, value in self.parameters.items() if name not in self.defaulted}
        return self == self.of(self.kind, given)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ProtocolSettings) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> object:
        return self.kind, self.values, self.version

    @property
    def name(self) -> str:
        return self.kind.name

    @property
    def parameters(self) -> dict[str, Value]:
        return dict(zip(self.kind.outline.parameters, self.values, strict=True))

    def blank(self) -> Protocol:
        """An instance that has its parameters, and belongs to no node."""
        node = self.kind.__new__(self.kind)
        vars(node).update(self.parameters)
        return node

    def overlay(self) -> Overlay | None:
        if self.kind.overlay is Protocol.overlay:
            return None
        try:
            with printing_to(sys.stderr):
                overlay = self.blank().overlay()
        except ValueError as error:
            raise SettingError("parameters", f"{self.name}: {error}") from None
        except Exception as error:
            raise self.failure(error) from error
        if not isinstance(overlay, Overlay | None):
            raise PluginError("protocol", f"the overlay of {self.name} must be CYCLE, a mesh() or None")
        return overlay

    def hints(self) -> Hints:
        try:
            with printing_to(sys.stderr):
                hints = self.blank().analysis_hints()
        except Exception as error:
            raise self.failure(error) from error
        if not isinstance(hints, Hints):
            raise PluginError("protocol", f"analysis_hints of {self.name} must return rumorlab.Hints")
        if self.kind.outline.stem_mark is None and (hints.stem_end is not None or hints.stem_relay):
            raise PluginError("protocol", f"{self.name} has hints about a stem, and no mark named STEM")
        if hints.stem_relay and not self.kind.has_epochs:
            raise PluginError("protocol", f"the hint `stem_relay` of {self.name} needs `has_epochs = True`")
        return hints

    def idle_parameters(self, has_directions: bool) -> dict[str, Idle]:
        """Those with no effect at these values. Of those that need directions, the first always warns."""
        values, idle, is_first = self.parameters, {}, True
        for name, parameter in self.kind.outline.parameters.items():
            if switches := [
                (switch, value) for switch, value in parameter.unused_if if values[switch] == value
            ]:
                switch, value = switches[0]
                idle[name] = Idle(f"with {switch}={str(value).lower()}")
            elif parameter.needs_directions and not has_directions:
                idle[name] = Idle(_NO_DIRECTIONS + _UNLIKE_A_REAL_NETWORK * is_first, is_first)
                is_first = False
        return idle

    @property
    def algorithm_1_s(self) -> float | None:
        """s, if this is Algorithm 1, for which the paper's theorems and the simulator's fast paths hold."""
        return self._proven("algorithm_1_s")

    @property
    def handover_restart(self) -> float | None:
        """None unless the source sends one message, to a uniform node, and is then like any uninformed node.

        On the complete graph that gives δ = f/n. The value is the chance that this message leaves its
        receiver just as a source begins, which gives c.
        """
        return self._proven("handover_restart")

    def _proven(self, claim: str) -> float | None:
        """A proof is about one class. A subclass does not inherit it, and a plug-in cannot claim it."""
        declared = vars(self.kind).get(claim)
        return float(declared(self.blank())) if declared and is_built_in(self.kind) else None

    def peak_traffic(self) -> float:
        try:
            with printing_to(sys.stderr):
                return max(0.0, float(self.blank().peak_traffic()))
        except Exception as error:
            raise self.failure(error) from error

    def budget_for(self, nodes: int, miss: float) -> int | None:
        try:
            with printing_to(sys.stderr):
                return self.blank().budget_for(nodes, miss)
        except Exception as error:
            raise self.failure(error) from error

    def failure(self, error: BaseException) -> PluginError:
        own = [kind for kind in self.kind.__mro__ if kind is not Protocol]
        return failure("protocol", self.name, own, error)


def read_assignments(texts: Iterable[str]) -> dict[str, str]:
    """From texts such as `branch=0.5`."""
    values: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise SettingError("parameters", f"expected NAME=VALUE, got {text[:40]!r}")
        if values.setdefault(name, value) != value:
            raise SettingError("parameters", f"{name[:40]} is given twice")
    return values
