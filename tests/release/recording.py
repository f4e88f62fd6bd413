"""A release's recordings, and the rule that most are held to: anything may be added, and nothing lost."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

_WIDTH = 200
# The same code gives a computed number other last digits on another processor.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Release:
    folder: Path

    def read(self, name):
        return json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))

    def write(self, name, value):
        (self.folder / f"{name}.json").write_text(_layout(value) + "\n", encoding="utf-8")


def releases_with(name):
    """An early release lacks the recordings of what came later."""
    return [Release(path.parent) for path in sorted(Path(__file__).parent.glob(f"*/{name}.json"))]


def losses(released, today, path=""):
    """One line for each released value that is gone or differs. Only objects may grow."""
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            if key in today:
                yield from losses(value, today[key], f"{path}/{key}")
            else:
                yield f"{path}/{key} is gone"
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for index, (old, new) in enumerate(zip(released, today, strict=True)):
            yield from losses(old, new, f"{path}/{index}")
    elif not _is_same(released, today):
        yield f"{path} was {released!r:.300}, and is {today!r:.300}"


def _is_same(released, today):
    if isinstance(released, float) and isinstance(today, float):
        return math.isclose(released, today, rel_tol=_ROUNDING)
    return released == today and isinstance(released, bool) == isinstance(today, bool)


def assert_none(problems):
    lines = list(problems)
    assert not lines, "\n".join(lines)


def _layout(value, indent=""):
    """What is short stays on one line, so that a recording can be read."""
    line, inner = json.dumps(value, ensure_ascii=False), indent + " "
    if len(line) <= _WIDTH or not isinstance(value, dict | list):
        return line
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _layout(item, inner) for item in value) + f"\n{indent}]"
    entries = (f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
