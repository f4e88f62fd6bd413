#!/usr/bin/env python3
"""Writes docs/settings.md from the declared settings and observers. A test fails while that page is stale."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gossip_model.declared import IN_A_SCENARIO, SETTINGS, Setting, flag_of
from gossip_model.observers import LIVE_OBSERVERS, OBSERVERS
from rumorlab.cli.options import takes_a_list

HEAD = """\
# Settings

<!-- scripts/settings_page.py writes this page from gossip_model/declared.py and observers.py. -->

A setting has the same name everywhere. These three lose the same share of messages:

```sh
rumorlab simulate spread --loss 0.3 --no-retries
python -c 'from rumorlab.lab import *; print(simulate_spread(Scenario(200, loss=0.3, retries=False)))'
curl -d '{"faults": {"loss": 0.3, "retries": false}}' localhost:8080/rumors
```

Where a setting does not apply, it is refused by name, or a warning says that it has no effect.

- **Default** is that of a `Scenario`. The commands take 200 nodes, and 10% of them as curious.
- **Simulator** says whether a modelling command takes one value or a [list](sweeps.md). In Python, a sweep
  takes a list of any field of a `Scenario`. A simulation refuses a `loss` of 1.
- **Live** says where a live network takes the setting: `cluster` as an option of `run` and `up`, or as a
  `RUMORLAB_*` variable; `rumor` as a field of `POST /rumors`; `fault` as a field of that request's `faults`.
  A live network has [narrower limits](running.md#limits).
- **Known** says whether the adversary knows the setting. "By its outcome" means that it knows the graph, the
  places or the budget to which the setting has led. A live collector is told of no budget and no fault,
  except `swallow` for a protocol that spreads once.
"""


def as_flags(values: Mapping[str, Any]) -> list[str]:
    words = []
    for name, value in values.items():
        flag = flag_of(name) or ""
        if isinstance(value, Mapping):
            words += [word for each in value.items() for word in (flag, "{}={}".format(*each))]
        else:
            words += [flag] if isinstance(value, bool) else [flag, str(value)]
    return words


def row(setting: Setting) -> list[str]:
    flag = flag_of(setting.name)
    about, default = setting.help, bool(setting.default) if setting.kind is bool else setting.default
    if setting.range and setting.range[1] < 2**53:
        about += " From {:,g} to {:,.0f}.".format(*setting.range)
    about += "" if setting.name in IN_A_SCENARIO else " A `Scenario` has no such field."
    values = {setting.name: setting.example, **setting.beside}
    example = (
        shlex.join(as_flags(values))
        if flag
        else ", ".join("{}={!r}".format(*each) for each in values.items())
    )
    simulator = "a list" if flag and takes_a_list(setting) else "one value"
    return [
        f"`{setting.name}`",
        about,
        "none" if default in (None, {}) else f"`{default}`",
        f"`{example}`",
        simulator if setting.simulated else "no",
        setting.live or "no",
        {True: "yes", False: "no"}.get(setting.known, setting.known),
    ]


def table(head: list[str], rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (head, ["---"] * len(head), *rows))


def page() -> str:
    parts = [HEAD]
    for group in dict.fromkeys(each.group for each in SETTINGS.values()):
        rows = [row(each) for each in SETTINGS.values() if each.group == group]
        head = ["setting", "meaning", "default", "example", "simulator", "live", "known"]
        parts += [f"## {group or 'The basics'}\n", table(head, rows)]
    rows = [
        [f"`{name}`", each.sees, "yes" if name in LIVE_OBSERVERS else "no"]
        for name, each in OBSERVERS.items()
    ]
    receipts = "A receipt is a message that a curious node receives.\n"
    return "\n".join([*parts, "## Observers\n", receipts, table(["observer", "sees", "live"], rows)])


if __name__ == "__main__":
    Path(__file__).parents[1].joinpath("docs/settings.md").write_text(page(), encoding="utf-8")
