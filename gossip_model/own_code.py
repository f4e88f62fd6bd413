"""The digest of our own source files, which names Numba's folder and is part of each checkpoint's keys."""

import time
from collections.abc import Iterable
from pathlib import Path

from service_kit.code_identity import digest

_LOADED_AT = time.time()


def digest_of_sources(files: Iterable[Path]) -> str:
    """If one has been edited under this process, which may run its old text, no other has the same."""
    parts: list[object] = []
    for file in files:
        parts.append(file.read_text(encoding="utf-8"))
        if _LOADED_AT < file.stat().st_mtime <= time.time():
            parts.append(_LOADED_AT)
    return digest(parts)
