"""The protocols and attacks on offer, as `GET /protocols` and `rumorlab protocols` give them."""

from collections.abc import Iterable
from typing import Literal

from pydantic import Field

from adversary.attacks.catalog import ATTACKS, offered_attacks
from node.protocols.kit import Protocol, registry
from node.protocols.kit.declarations import Parameter, Value
from node.protocols.kit.settings import ProtocolSettings
from orchestrator.plugins import Defaults
from service_kit.schema import Schema


class ParameterEntry(Schema):
    name: str
    type: Literal["float", "int", "bool"]
    default: bool | int | float
    low: float
    high: float
    about: str


class ProtocolEntry(Schema):
    name: str
    about: str
    plugin: bool
    unit: str = Field(description="Of its times: periods or seconds.")
    attack: str = Field(description="The simple attack that exploits one rumor on the complete graph.")
    parameters: list[ParameterEntry]


class AttackEntry(Schema):
    name: str
    about: str
    plugin: bool
    needs: list[str]


class Catalog(Schema):
    protocols: list[ProtocolEntry]
    attacks: list[AttackEntry]
    default_protocol: str
    default_attack: str | None = Field(description="Null stands for `strongest`.")


def catalog(defaults: Defaults) -> Catalog:
    def protocols() -> Iterable[ProtocolSettings]:
        for kind in registry.offered().values():
            yield defaults.protocol if kind is defaults.protocol.kind else ProtocolSettings.of(kind)

    return Catalog(
        protocols=[_protocol(each.kind, each.parameters) for each in protocols()],
        attacks=[
            AttackEntry(name=name, about=attack.about, plugin=name not in ATTACKS, needs=list(attack.needs))
            for name, attack in offered_attacks().items()
        ],
        default_protocol=defaults.protocol.name,
        default_attack=defaults.attack,
    )


def _protocol(kind: type[Protocol], values: dict[str, Value]) -> ProtocolEntry:
    return ProtocolEntry(
        name=kind.name,
        about=(kind.__doc__ or "").strip().partition("\n")[0],
        plugin=not registry.is_built_in(kind),
        unit=kind.unit,
        attack=str(kind.attack),
        parameters=[_parameter(name, each, values[name]) for name, each in kind.outline.parameters.items()],
    )


def _parameter(name: str, declared: Parameter, default: Value) -> ParameterEntry:
    limits = {"low": float(declared.low), "high": float(declared.high)}
    fields = {"name": name, "type": type(default).__name__, "default": default, "about": str(declared.about)}
    return ParameterEntry.model_validate(fields | limits)
