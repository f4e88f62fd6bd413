"""The finished points of a sweep, on disk, and which of them a later run may take.

A point is kept under a key that covers its settings, its seed and the code that measures it. So a point is
taken again only if measuring it would give the same row.

Format 1 is JSON Lines: the line `{"rumorlab_checkpoint": 1}`, then a line for each point. The file is only
ever appended to, which also works on a cluster's shared file system, and a line that a crash cut short is
passed over.
"""

import json
import os
import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from gossip_model.own_code import digest_of_sources
from gossip_model.simulator.batches import settle_seed
from rumorlab.sweeps.points import Row
from service_kit.errors import SettingError, write_error

_FORMAT = 1
_HEAD = json.dumps({"rumorlab_checkpoint": _FORMAT})
_KEPT_SECONDS = 30 * 86_400
_ROOT = Path(__file__).parents[2]
_MEASURING = ("gossip_model", "adversary", "node/protocols", "rumorlab/sweeps")


@cache
def code_digest() -> str:
    """Of the code that measures a point. A version number would not show a change between releases."""
    files = (file for folder in _MEASURING for file in (_ROOT / folder).rglob("*.py"))
    return digest_of_sources(sorted(files, key=Path.as_posix))


class SweepRun(NamedTuple):
    seed: int
    sweep: str
    """A hash of all its points."""
    points: int


def usual_path(name: str) -> Path | None:
    """For a sweep that names no checkpoint. None if nothing can be written there."""
    try:
        folder = Path(
            os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "rumorlab", "sweeps"
        )
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    for path in folder.glob("*.jsonl"):
        with suppress(OSError, SettingError):
            if time.time() - path.stat().st_mtime > _KEPT_SECONDS and Checkpoint(path).are_all_finished():
                path.unlink()
    return folder / f"{name}.jsonl" if os.access(folder, os.W_OK) else None


class Checkpoint:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows: dict[str, Row] = {}
        self.finished: Counter[SweepRun] = Counter()
        self.latest: SweepRun | None = None
        self._written: set[tuple[SweepRun, str]] = set()
        try:
            with path.open("rb") as file:
                self._check_head(file.readline(100))
                for line in file:
                    self._take(line)
        except FileNotFoundError:
            if not os.access(path.parent, os.W_OK):
                raise SettingError("checkpoint", f"cannot write to the folder {path.parent}") from None
        except OSError as error:
            raise SettingError("checkpoint", f"cannot read {path}: {error.strerror}") from None

    def resume(self, run: SweepRun, keys: Sequence[str]) -> dict[int, Row]:
        """The rows that are kept under these keys, by their place. They now count for this run."""
        rows = {at: self.rows[key] for at, key in enumerate(keys) if key in self.rows}
        for at, row in rows.items():
            self.add(run, keys[at], row)
        print(f"Resuming with {len(rows):,} of {len(keys):,} points finished.", file=sys.stderr)
        if self.rows and not rows:
            print("Those in the checkpoint had another seed, or other settings or code.", file=sys.stderr)
        return rows

    def tell_of_unfinished_run(self) -> None:
        last = self.latest
        if last and self.finished[last] < last.points:
            note = f"An earlier run finished {self.finished[last]:,} of {last.points:,} points"
            print(
                f"{note}. This one starts anew; to go on with that, resume with seed {last.seed}.",
                file=sys.stderr,
            )

    def are_all_finished(self) -> bool:
        return all(count >= run.points for run, count in self.finished.items())

    def add(self, run: SweepRun, key: str, row: Row) -> None:
        """It is on the disk when this returns."""
        if (run, key) in self._written:
            return
        # The line break comes first, so that the rest of a broken line cannot spoil this one.
        text = "\n" + json.dumps(run._asdict() | {"key": key, "row": row})
        try:
            with self.path.open("ab", buffering=0) as file:
                head = "" if file.tell() else _HEAD
                data = (head + text).encode()
                while data:
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
        except OSError as error:
            raise write_error("checkpoint", self.path, error) from None
        self._note(run, key, row)

    def _check_head(self, line: bytes) -> None:
        is_cut_short = line != b"\n" and _HEAD.encode().startswith(line.rstrip())
        version = _FORMAT if is_cut_short else None
        with suppress(ValueError, TypeError, KeyError):
            version = json.loads(line)["rumorlab_checkpoint"]
        if version != _FORMAT:
            what = "is not a checkpoint" if version is None else "was written by a later rumorlab"
            raise SettingError("checkpoint", f"{self.path} {what}, and is left as it is; name another file")

    def _take(self, line: bytes) -> None:
        with suppress(ValueError, TypeError, KeyError):
            entry = json.loads(line)
            self._note(
                SweepRun(int(entry["seed"]), entry["sweep"], int(entry["points"])),
                entry["key"],
                dict(entry["row"]),
            )

    def _note(self, run: SweepRun, key: str, row: Row) -> None:
        self.finished[run] += (run, key) not in self._written
        self._written.add((run, key))
        self.rows[key], self.latest = row, run


def seed_for(seed: int | None, saved: Checkpoint | None, resume: bool) -> int:
    """A sweep that names none goes on with that of its last run."""
    return saved.latest.seed if seed is None and resume and saved and saved.latest else settle_seed(seed)
