"""How a node's container gets the protocol plug-ins that the operator has named."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from docker.types import Mount

from service_kit.errors import PluginError
from service_kit.plugins import is_file, split_file


class PluginMounts(NamedTuple):
    mounts: list[Mount]
    options: list[str]
    """For `python -m node`."""

    @classmethod
    def of(cls, protocols: Sequence[str]) -> "PluginMounts":
        mounts, specs = [], []
        for number, spec in enumerate(protocols):
            if is_file(spec):
                path, name = split_file(spec)
                # A folder for each, since two files can have the same name.
                inside = f"/plugins/{number}/{path.name}"
                mounts.append(Mount(inside, str(path.resolve()), type="bind", read_only=True))
                specs.append(f"{inside}:{name}" if name else inside)
            elif os.environ.get("RUMORLAB_IMAGE"):
                specs.append(spec)
            else:
                raise PluginError(
                    "protocol",
                    f"{spec} is installed here, and not in the nodes' image; name its file, or an image "
                    "that has it with RUMORLAB_IMAGE",
                )
        return cls(mounts, [f"--protocol={spec}" for spec in specs])
