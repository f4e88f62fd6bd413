"""Files that a command writes: checked before the work, and never left half written."""

import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from service_kit.errors import SettingError, write_error
from service_kit.plugins import is_file, split_file


def check_writable(path: Path, option: str) -> None:
    if path.is_dir():
        raise SettingError(option, f"expected a file, and {path} is a folder")
    if not path.parent.is_dir():
        raise SettingError(option, f"the folder {path.parent} does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise SettingError(option, f"cannot write to {path}")


def check_apart(outputs: Mapping[str, Path | None], inputs: Iterable[str]) -> None:
    """No output, by its option, may be a file that is read, or another output."""
    taken: dict[Path, str] = {}
    for spec in inputs:
        with suppress(OSError, ValueError, RuntimeError):
            path = split_file(spec)[0] if is_file(spec) else Path(spec).expanduser()
            taken |= {path: "is read by this command"} if path.is_file() else {}
    for option, output in outputs.items():
        if output and (output.is_file() or not output.exists()):
            for other, why in taken.items():
                is_there = output.exists() and other.exists()
                if output.samefile(other) if is_there else output.resolve() == other.resolve():
                    raise SettingError(option, f"{output} {why}, and would be overwritten; name another file")
            taken[output] = f"is also given as --{option}"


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
        raise write_error(option, path, error) from None
    finally:
        if replaceable:
            draft.unlink(missing_ok=True)


@contextmanager
def appended_whole(path: Path | None, option: str) -> Iterator[BinaryIO]:
    """Adds to a file, or with None to standard output. If that fails, the file is cut back to what it was."""
    sys.stdout.flush()
    try:
        target = path or sys.stdout.fileno()
    except io.UnsupportedOperation:  # a program has put a stream of its own in that place
        yield sys.stdout.buffer
        return
    try:
        with open(target, "ab", buffering=0, closefd=path is not None) as held:
            before = os.fstat(held.fileno())
            try:
                # A buffer of its own, so that nothing is left to be flushed after the cut.
                with open(held.fileno(), "ab", closefd=False) as file:
                    yield file
            except OSError:
                if stat.S_ISREG(before.st_mode):
                    held.seek(held.truncate(before.st_size))
                raise
    except BrokenPipeError:  # as in `| head`, which is no failure to report
        raise
    except OSError as error:
        raise write_error(option, path or "standard output", error) from None
