"""The API's released fields `s` and `stem_end`, which stand for the parameters of the same names."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from node.named_protocol import NamedProtocol
from node.protocols.kit import Protocol
from node.protocols.kit.settings import SHORTHANDS
from node.protocols.muting import DEFAULT_S
from node.wire import Chance
from service_kit.errors import SettingError
from service_kit.schema import Schema

# These have no s, and end in standard push. Their results state s=1, and a request may too.
_STATE_S_AS_ONE = ("delayed-start", "dandelion")


class Shorthands(Schema):
    s: Chance | None = Field(None, description=f"Chance to stay active after a send. Default {DEFAULT_S}.")
    stem_end: Annotated[float, Field(gt=0, le=1)] | None = Field(
        None, description="For dandelion, the chance that the stem ends at each hop."
    )


def asked_parameters(
    kind: type[Protocol], parameters: Mapping[str, object], shorthands: Mapping[str, object]
) -> dict[str, object]:
    """Both together. A shorthand that is None was not given."""
    merged = dict(parameters)
    for name in SHORTHANDS:
        value = shorthands.get(name)
        if value is None:
            continue
        if name == "s" and kind.name in _STATE_S_AS_ONE:
            if value != 1:
                raise SettingError("s", f"{kind.name} always spreads with s=1; leave s out")
        elif name not in kind.outline.parameters:
            raise SettingError(name, f"{kind.name} has no such parameter; leave it out, or name a protocol")
        elif merged.setdefault(name, value) != value:
            raise SettingError(name, "is also among the parameters, with another value")
    return merged


def stated_shorthands(protocol: NamedProtocol) -> dict[str, Any]:
    """As a result gives them."""
    stated = {name: protocol.parameters.get(name) for name in SHORTHANDS}
    stated = {name: None if value is None else float(value) for name, value in stated.items()}
    return stated | {"s": 1.0} if protocol.name in _STATE_S_AS_ONE else stated
