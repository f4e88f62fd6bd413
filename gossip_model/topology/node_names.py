"""Finds nodes by the names that a graph's file gives them."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence

from service_kit.errors import SettingError


def split_names(text: str, setting: str) -> list[str]:
    """A comma-separated list, in which a name with a comma in it is quoted."""
    try:
        fields = next(csv.reader([text], skipinitialspace=True))
    except csv.Error:
        raise SettingError(setting, "expected a comma-separated list of nodes, on one line") from None
    return [field.strip() for field in fields if field.strip()]


def join_names(names: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(names)
    return line.getvalue()


def find_nodes(
    names: Sequence[str] | None, wanted: Iterable[str], setting: str, or_ids: bool = False
) -> list[int]:
    """With no `names`, as on the complete graph, a node's name is its id.

    With `or_ids` a number stands for an id, but only on a graph where it cannot be taken for a name.
    """
    if names is None:
        return [_number(name, setting) for name in wanted]
    ids = {name: node for node, name in enumerate(names)}
    shared = {name for node, name in enumerate(names) if ids[name] != node} if len(ids) < len(names) else ()
    if or_ids and not any(map(str.isdecimal, names)):
        ids |= {str(node): node for node in range(len(names))}
    found = []
    for name in wanted:
        node = ids.get(name, ids.get(unicodedata.normalize("NFC", name)))
        if node is None:
            like = ", ".join(repr(each[:40]) for each in names[:3])
            raise SettingError(setting, f"the graph has no node {name[:70]!r}; its names begin with {like}")
        if names[node] in shared and names[node] in (name, unicodedata.normalize("NFC", name)):
            raise SettingError(setting, f"{names.count(names[node]):,} nodes have the name {name[:70]!r}")
        found.append(node)
    return found


def _number(name: str, setting: str) -> int:
    if not (name.isdecimal() and len(name) < 20):
        raise SettingError(
            setting, f"expected a node's number, as there is no graph with names, got {name[:40]!r}"
        )
    return int(name)
