"""What `--json` and `--csv` write: fields, types, columns and stated settings, but nothing measured."""

import json
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.release.readers.folder import rows
from tests.release.readers.running import PROGRAMS, ROOT, run_commands

SETTINGS = {
    *("nodes", "curious", "s", "protocol", "stem_end", "observer", "graph", "placement", "sync"),
    *("stop", "budget", "loss", "retries", "crash", "crash_at", "delay", "jitter", "swallow"),
    *("attack", "suspects", "rumors", "runs", "spread_runs", "epsilon", "level", "backend", "payload"),
    *("latency", "time_unit", "self_sends", "unreachable", "connect_all", "graphs", "epochs", "known_routes"),
    *("census", "edges", "parts", "format"),
}
# Whether these are null depends on the draws, or on the machine.
SOMETIMES_NULL = {
    *("guess", "correct", "confidence", "precision", "value", "low", "high"),
    *("reason", "remedy", "cause", "runs_needed"),
}
# Whether these lists have items depends on the draws: `map` has no leading suspect when it hears none.
# test_data_folder.py checks the items' fields on stored rumors, where nothing is drawn.
SOMETIMES_EMPTY = {"$.attacks[].leading"}
_TYPES = {dict: "object", list: "array", str: "string", int: "integer", float: "number", bool: "boolean"}


def read_documents(lines, url, source=ROOT):
    """In a command line, {url} is a running cluster, {out} an empty folder, and {here} tests/release."""
    with TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(index)) for index in range(len(lines))]
        commands = []
        for line, out in zip(lines, folders, strict=True):
            out.mkdir()
            commands.append([word.format(url=url, out=out, here=PROGRAMS.parent) for word in line.split()])
        outputs = [text.replace(str(PROGRAMS.parent), "{here}") for text in run_commands(commands, source)]
        return {
            line: describe(json.loads(output)) | {"tables": _tables(out)}
            for line, output, out in zip(lines, outputs, folders, strict=True)
        }


def describe(document):
    types, settings = defaultdict(set), defaultdict(list)
    for path, value in _walk(document, "$"):
        types[path].add(_TYPES.get(type(value), "null"))
        if path.rpartition(".")[2] in SETTINGS and not isinstance(value, dict | list):
            settings[path].append(round(value, 9) if isinstance(value, float) else value)
    return {"types": {path: sorted(names) for path, names in types.items()}, "settings": dict(settings)}


def type_changes(released, today):
    absent_items = tuple(f"{path}[]" for path in SOMETIMES_EMPTY if f"{path}[]" not in today)
    for path, types in released.items():
        if path not in today:
            # A list such as `warnings` may be empty in one run and not in the next.
            if not path.endswith("[]") and not path.startswith(absent_items):
                yield f"{path} is gone"
            continue
        allowed = {*types, *(["integer"] if "number" in types else [])}
        if path.rpartition(".")[2] in SOMETIMES_NULL:
            if types == ["null"]:
                continue
            allowed.add("null")
        if not allowed.issuperset(today[path]):
            yield f"{path} was {types}, and is {today[path]}"


def _walk(value, path):
    yield path, value
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _walk(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _walk(item, f"{path}[]")


def _tables(out):
    tables = {}
    for file in sorted(out.glob("*.csv")):
        header, first, *_ = rows(file.read_text(encoding="utf-8"))
        stated = {name: cell for name, cell in zip(header, first, strict=True) if name in SETTINGS}
        tables[file.name] = {"header": header, "first_row": stated}
    return tables
