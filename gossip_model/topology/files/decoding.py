"""From a path to the text that it holds, whatever its compression and encoding."""

import bz2
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from pathlib import Path

from service_kit.errors import SettingError
from service_kit.user_text import marked_encoding

MAX_FILE_BYTES = 100 * 2**20
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "xz": rb"\xfd7zXZ\0"}
_ARCHIVES = {"a zip archive or a spreadsheet": rb"PK\x03\x04", "a tar archive": rb"(?s).{257}ustar[\0 ]"}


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
    compression = next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, data)), None)
    if compression:
        data = _unpack(data, compression)
        _check_length(data, "unpacked, the file is")
    return data, compression


def _unpack(data: bytes, compression: str) -> bytes:
    """It stops just past the limit, however much more there is."""
    library = {"gzip": gzip, "bzip2": bz2, "xz": lzma}[compression]
    try:
        with library.open(io.BytesIO(data)) as unpacked:
            return bytes(unpacked.read(MAX_FILE_BYTES + 1))
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise SettingError("graph", f"the {compression} file is damaged or cut short: {error}") from None


def _check_length(data: bytes, subject: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise SettingError("graph", f"{subject} larger than {MAX_FILE_BYTES // 2**20} MB")


def decode(data: bytes) -> str:
    """Every line of the result ends in a line feed alone."""
    for kind, magic in _ARCHIVES.items():
        if re.match(magic, data):
            raise SettingError("graph", f"the file is not text, but {kind}: take the graph out of it")
    encoding = marked_encoding(data) or "utf-8"
    if encoding == "utf-8" and 10 * data[:200].count(0) > len(data[:200]):
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = _decode_legacy(data)
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if re.search(r"[\x00-\x08\x0e-\x1a]", text):
        raise SettingError("graph", "the file is not text: save it as CSV, an edge list or GraphML")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def _decode_legacy(data: bytes) -> str:
    """A wrong guess of code page misspells a name, the same way on every line, and leaves the edges right."""
    from charset_normalizer import from_bytes

    try:
        western = data.decode("cp1252")
        # Western names have an accent here and there. Other scripts read as long runs of accents.
        if not re.search(r"[^\x00-\x7f]{3}", western):
            return western
    except UnicodeDecodeError:
        pass
    guess = from_bytes(data).best()
    return data.decode("latin-1") if guess is None else str(guess)
