"""Files that a command writes: checked before the work, and never left half written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from service_kit.errors import SettingError


def check_writable(path: Path, option: str) -> None:
    if path.is_dir():
        raise SettingError(option, f"expected a file, and {path} is a folder")
    if not path.parent.is_dir():
        raise SettingError(option, f"the folder {path.parent} does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise SettingError(option, f"cannot write to {path}")


@contextmanager
def written_whole(path: Path, option: str) -> Iterator[BinaryIO]:
    """An earlier file stays until the new one is complete. A device or a pipe is written as it is."""
    check_writable(path, option)
    replaceable = path.is_file() or not path.exists()
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        with (draft if replaceable else path).open("wb") as file:
            yield file
        if replaceable:
            draft.replace(target)
    except OSError as error:
        raise SettingError(option, f"cannot write to {path}: {error.strerror}") from None
    finally:
        if replaceable:
            draft.unlink(missing_ok=True)
