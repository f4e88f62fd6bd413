"""Names a user's file that Python would import in place of one of our packages."""

import sys
from importlib.util import find_spec
from pathlib import Path


def check_unshadowed(*packages: str) -> None:
    for package in packages:
        spec = getattr(sys.modules.get(package), "__spec__", None) or find_spec(package)
        folders = list(spec.submodule_search_locations or ()) if spec else []
        found = next(iter(folders), spec and spec.origin)
        if found and Path(found).resolve() != Path(__file__).resolve().parents[1] / package:
            raise ImportError(
                f"{found} is in the way: Python imports it in place of rumorlab's own package `{package}`. "
                "Rename it, or start Python from another folder."
            )
