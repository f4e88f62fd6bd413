"""What every validation has, whatever it compares the cluster with."""

import os
import platform
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from orchestrator.api.schema import Cluster
from orchestrator.client import Client
from orchestrator.experiment import Experiment, Trial
from orchestrator.validation.report import Check, worst
from orchestrator.validation.settings import Validation

# Runs an experiment under a label, as `LiveProgress.follow` does.
Follow = Callable[[Client, Experiment, list[Trial], str], Awaitable[None]]


def conclusions(
    cluster: Cluster,
    validation: Validation,
    checks: Sequence[tuple[float | None, Check]],
    where: str,
    began: datetime,
) -> dict[str, Any]:
    """The fields of an `Outcome` beside its comparisons.

    Each check comes with its s, and those that explain others come first. `where` says which cluster this is.
    """
    return {
        "verdict": worst(check.verdict for _, check in checks),
        "causes": [
            ("" if s is None else f"at s={s:g}, ") + check.cause for s, check in checks if check.cause
        ],
        "runs_needed": max((check.runs_needed or 0 for _, check in checks), default=0) or None,
        "nodes": cluster.alive,
        "curious": cluster.curious,
        "false_alarm": validation.false_alarm,
        "settings": {
            "cluster": where,
            "load": f"{cluster.load:g} messages a second at the start",
            "seed": "none" if validation.seed is None else str(validation.seed),
            "began": began.isoformat(timespec="seconds"),
            "took": f"{(datetime.now(UTC) - began).total_seconds():,.0f} s",
        },
        "versions": {
            "rumorlab on the orchestrator": cluster.version,
            **{name: version(name) for name in ("rumorlab", "aiohttp", "numpy", "scipy")},
            "Python": platform.python_version(),
            "system": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores",
        },
    }
