"""Keys: made at first start, kept in files, and split by purpose."""

import asyncio
import hashlib
import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import structlog

from service_kit.errors import StartError
from service_kit.user_text import read_text

MIN_KEY_LENGTH = 16


def key_file(data_dir: Path, name: str) -> Path:
    return data_dir / "keys" / f"{name}.key"


def check_key(key: str, origin: str) -> str:
    if len(key) < MIN_KEY_LENGTH or not (key.isascii() and key.isprintable()):
        raise StartError(f"{origin} must hold at least {MIN_KEY_LENGTH} printable ASCII characters")
    return key


def read_key(path: Path) -> str:
    return check_key(read_text(path, max_bytes=4096).strip(), str(path))


def ensure_key(path: Path) -> str:
    """The key in `path`, which is created first if it is missing."""
    if not path.exists():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # Linking a finished file means that no reader sees half a key, and that one of two racing
            # writers wins. The temporary file is readable by its owner only.
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
                print(secrets.token_hex(32), file=draft, flush=True)
                os.link(draft.name, path)
        except OSError as error:
            raise StartError(f"cannot create the key file {path}: {error.strerror}") from None
    return read_key(path)


async def wait_for_key(path: Path) -> str:
    """The key in `path`, once the orchestrator has written it."""
    if not path.exists():
        structlog.get_logger().info("waiting for the key file", path=str(path))
    while not path.exists():
        await asyncio.sleep(0.25)
    return read_key(path)


def derive(key: str, purpose: str) -> str:
    """A key for one purpose, from which the parent key cannot be recovered."""
    parent = hashlib.blake2b(key.encode()).digest()
    return hashlib.blake2b(purpose.encode(), key=parent, digest_size=32).hexdigest()


def bearer(key: str) -> dict[str, str]:
    return {"Authorization": f"Bearer {key}"}
