"""Reads a small text file as editors and shells really save it, and shows a user's text safely."""

import codecs
from pathlib import Path

from service_kit.errors import StartError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, where a byte order mark says so."""
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def read_text(path: Path, max_bytes: int) -> str:
    """Keys and addresses are ASCII, so a byte from a legacy code page can only be part of a comment."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise StartError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise StartError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    encoding = marked_encoding(data) or "utf-8-sig"
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding, errors="replace")


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
