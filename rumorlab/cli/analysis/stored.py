"""The options that say where stored rumors are, and which of them to take."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Option

from rumorlab.cli.live.cluster_options import DEFAULT_URL, Token, warn_if_typed
from service_kit.errors import SettingError

if TYPE_CHECKING:
    from orchestrator.client import Client
    from service_kit.schema import Schema

Model = TypeVar("Model", bound="Schema")


@dataclass(frozen=True)
class StoredRumors:
    rumor: Annotated[str | None, Option(help="Only the rumor with this id.")] = None
    series: Annotated[str | None, Option(help="Only the rumors of this series.")] = None
    limit: Annotated[int | None, Option(help="Only the latest so many rumors.")] = None
    url: Annotated[
        str | None, Option(help="The orchestrator.", show_default=f"RUMORLAB_URL, or {DEFAULT_URL}")
    ] = None
    token: Token = None
    data_dir: Annotated[Path | None, Option(help="Read a cluster's folder; nothing needs to run.")] = None

    def __post_init__(self) -> None:
        if self.url is not None and self.data_dir is not None:
            raise SettingError("data_dir", "give either this or --url")
        if self.data_dir is not None:
            warn_if_typed("token", self.token, "with --data-dir, where no cluster is called")
        if self.rumor is not None and not re.fullmatch("[0-9a-f]{32}", self.rumor):
            raise SettingError("rumor", f"expected an id of 32 hex digits, got {self.rumor[:40]!r}")

    @property
    def choice(self) -> dict[str, object]:
        return {"rumor": self.rumor, "series": self.series, "limit": self.limit}

    def client(self) -> "Client":
        from orchestrator.client import Client

        return Client(self.url or os.environ.get("RUMORLAB_URL") or DEFAULT_URL, self.token)


def checked(model: type[Model], fields: Mapping[str, object]) -> Model:
    """Refuses options as the API would refuse the fields of the same names."""
    from pydantic import ValidationError

    from service_kit.errors import Refusal
    from service_kit.schema import explain

    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise Refusal(400, explain(error)) from None
