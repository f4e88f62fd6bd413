"""A protocol as the wire, the stored plans and the collector carry it: by name, and never as code."""

from typing import Annotated, Self

from pydantic import Field

from node.protocols.kit import registry
from node.protocols.kit.settings import SHORTHANDS, ProtocolSettings
from service_kit.errors import PluginError
from service_kit.plugins import digest_of
from service_kit.schema import Schema

MAX_PARAMETERS = 40

# A name is only ever looked up. A pattern for it would cost each node memory, and refuse nothing more.
Name = Annotated[str, Field(max_length=40)]
Parameters = Annotated[dict[Name, bool | int | float], Field(max_length=MAX_PARAMETERS)]


def state_earlier_rules(name: str, parameters: dict[str, bool | int | float]) -> None:
    """For a stored rumor from before these parameters: adds the values that say how it was spread."""
    pushing = {"announce": False, "inbound_wait": 2.0, "ask_timeout": 60.0}
    added = {"bitcoin": pushing, "bip156": pushing, "monero": {"traffic": 0.0, "own_stem": True}}
    parameters.update(added.get(name, {}))


class NamedProtocol(Schema):
    name: Name
    parameters: Parameters = Field({})
    digest: str | None = Field(None, description="For a plug-in, a hash of its file.")

    @classmethod
    def of(cls, protocol: ProtocolSettings) -> Self:
        digest = None if registry.is_built_in(protocol.kind) else digest_of(protocol.kind)
        return cls(name=protocol.name, parameters=protocol.parameters, digest=digest)

    @classmethod
    def from_flat(cls, name: str, fields: dict[str, float]) -> Self:
        """From the earlier formats, which gave every shorthand a value, even one that did not apply."""
        own = registry.built_in()[name].outline.parameters
        return cls(name=name, parameters={each: fields[each] for each in SHORTHANDS if each in own})

    def resolve(self) -> ProtocolSettings:
        """Raises SettingError unless this process has the very same protocol."""
        kind = registry.find(self.name)
        if self.digest is not None and self.digest != digest_of(kind):
            problem = (
                f"{self.name} is not the file that the rumor was made for: it has changed, or is another"
            )
            raise PluginError("protocol", problem)
        return ProtocolSettings.of(kind, self.parameters)
