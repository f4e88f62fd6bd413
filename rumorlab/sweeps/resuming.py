"""Which checkpoint a sweep has, and which of its points it may take from there."""

import os
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gossip_model.caution import warn
from gossip_model.simulator.batches import settle_seed
from rumorlab.sweeps.checkpoint import Checkpoint, Run, usual_path
from rumorlab.sweeps.digests import digest
from rumorlab.sweeps.jobs import Job
from rumorlab.sweeps.points import Row
from service_kit.errors import SettingError


def seed_for(seed: int | None, saved: Checkpoint | None, resume: bool) -> int:
    """A sweep that names none goes on with that of its last run."""
    return saved.latest.seed if seed is None and resume and saved and saved.latest else settle_seed(seed)


def open_checkpoint(checkpoint: Any, jobs: Sequence[Job]) -> Checkpoint | None:
    if checkpoint is not None:
        if not isinstance(checkpoint, str | os.PathLike):
            raise SettingError("checkpoint", f"expected a file's path, got {type(checkpoint).__name__}")
        return Checkpoint(Path(checkpoint).expanduser())
    if len(jobs) == 1:
        return None
    if path := usual_path(digest(keys_of(jobs))):
        return Checkpoint(path)
    warn("finished points are not saved: the state folder cannot be written; name a checkpoint")
    return None


def keys_of(jobs: Sequence[Job]) -> list[str]:
    """Two functions that hash alike may still differ, so each point has a key of its own."""
    seen: Counter[str] = Counter()
    keys = []
    for key in (job.key for job in jobs):
        seen[key] += 1
        keys.append(f"{key}-{seen[key]}")
    return keys


def restored_rows(saved: Checkpoint | None, keys: Sequence[str], run: Run, resume: bool) -> dict[int, Row]:
    if saved is None:
        return {}
    if not resume:
        last = saved.latest
        if last and saved.finished[last] < last.points:
            note = f"An earlier run finished {saved.finished[last]:,} of {last.points:,} points"
            print(
                f"{note}. This one starts anew; to go on with that, resume with seed {last.seed}.",
                file=sys.stderr,
            )
        return {}
    rows = {at: saved.rows[key] for at, key in enumerate(keys) if key in saved.rows}
    for at, row in rows.items():
        saved.add(run, keys[at], row)
    print(f"Resuming with {len(rows):,} of {len(keys):,} points finished.", file=sys.stderr)
    if saved.rows and not rows:
        print("Those in the checkpoint had another seed, or other settings or code.", file=sys.stderr)
    return rows
