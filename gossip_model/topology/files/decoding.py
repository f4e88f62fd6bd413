"""From a path to the text that it holds, whatever its compression and encoding."""

import bz2
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

from service_kit.errors import SettingError
from service_kit.user_text import marked_encoding

MAX_FILE_BYTES = 100 * 2**20
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "xz": rb"\xfd7zXZ\0"}
_ARCHIVES = {"a zip archive or a spreadsheet": rb"PK\x03\x04", "a tar archive": rb"(?s).{257}ustar[\0 ]"}
DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError)
"""What reading an `unpacked` file may raise."""


def read_bytes(path: str) -> tuple[bytes, str | None]:
    """The unpacked bytes, and the compression. That is told from the bytes, since downloads get renamed."""
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        accepted = "complete, ring, regular:DEGREE, scale-free:LINKS, or a graph file"
        raise SettingError("graph", f"cannot read {path[:200]!r} ({cause}); expected {accepted}") from None
    _check_length(data, "the file is")
    if compression := compression_of(data):
        data = _unpack(data, compression)
        _check_length(data, "unpacked, the file is")
    return data, compression


def compression_of(start: bytes) -> str | None:
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, start)), None)


def archive_of(start: bytes) -> str | None:
    return next((kind for kind, magic in _ARCHIVES.items() if re.match(magic, start)), None)


def unpacked(file: IO[bytes], compression: str) -> IO[bytes]:
    return cast(IO[bytes], {"gzip": gzip, "bzip2": bz2, "xz": lzma}[compression].open(file))


def _unpack(data: bytes, compression: str) -> bytes:
    """It stops just past the limit, however much more there is."""
    try:
        with unpacked(io.BytesIO(data), compression) as file:
            return file.read(MAX_FILE_BYTES + 1)
    except DAMAGED as error:
        raise SettingError("graph", f"the {compression} file is damaged or cut short: {error}") from None


def _check_length(data: bytes, subject: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise SettingError("graph", f"{subject} larger than {MAX_FILE_BYTES // 2**20} MB")


def decode(data: bytes) -> str:
    """Every line of the result ends in a line feed alone."""
    if kind := archive_of(data):
        raise SettingError("graph", f"the file is not text, but {kind}: take the graph out of it")
    try:
        text = data.decode(unicode_encoding(data))
    except UnicodeDecodeError:
        text = data.decode(legacy_encoding(data))
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise SettingError("graph", "the file is not text: save it as CSV, an edge list or GraphML")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def unicode_encoding(start: bytes) -> str:
    """That of a file which begins so, unless it turns out to have a legacy one."""
    encoding = marked_encoding(start) or "utf-8"
    if encoding == "utf-8" and 10 * start[:200].count(0) > len(start[:200]):
        return "utf-16-le" if start[1:200:2].count(0) > start[0:200:2].count(0) else "utf-16-be"
    return encoding


def legacy_encoding(data: bytes) -> str:
    """A wrong guess of code page misspells a name, the same way on every line, and leaves the edges right."""
    from charset_normalizer import from_bytes

    with suppress(UnicodeDecodeError):
        # Western names have an accent here and there. Other scripts read as long runs of accents.
        if not re.search(r"[^\x00-\x7f]{3}", data.decode("cp1252")):
            return "cp1252"
    guess = from_bytes(data).best()
    return "latin-1" if guess is None else guess.encoding
