"""`sweep` and `compare`: many points, on this machine or a cluster, each saved as it finishes."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing
from itertools import product
from pathlib import Path
from typing import Any

from adversary.attacks.plugins import Spec
from gossip_model.caution import warn
from gossip_model.checks import check_count, listed, plain
from gossip_model.scenario import Scenario, check_scenario
from gossip_model.simulator.batches import MAX_THREADS, settle_seed, with_threads
from node.protocols.kit import registry
from rumorlab.sweeps.arguments import Arguments
from rumorlab.sweeps.checkpoint import Checkpoint, Run, usual_path
from rumorlab.sweeps.digests import digest
from rumorlab.sweeps.jobs import Job, jobs_for
from rumorlab.sweeps.measures import Function, assess_protocol, measure_for
from rumorlab.sweeps.points import Row, time_unit
from rumorlab.sweeps.protocols import lineup, load_pinned
from rumorlab.sweeps.results import Results
from service_kit.errors import SettingError

Lists = Mapping[str, Iterable[Any]]
OnPoint = Callable[[Row, int, int], object]
"""Called with a finished row, its place among the points, and their number."""


def sweep(
    measure: Function,
    scenario: Scenario | Sequence[Scenario],
    over: Lists | None = None,
    *,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    on_point: OnPoint | None = None,
    **options: Any,
) -> Results:
    """Call `measure(scenario, **options)` for every combination of the lists in `over`, all with one seed.

    A list is named after a setting of the Scenario, an option of the measure, or a protocol's parameter.
    `scheduler` is the address or file of a Dask scheduler, or a Dask client or cluster. Each finished point
    goes to `checkpoint`, by default a file in the user's state folder, and `resume` goes on from there.
    """
    threads, seed = plain(threads), None if seed is None else settle_seed(plain(seed))
    if not (on_point is None or callable(on_point)):
        raise SettingError("on_point", f"expected a function, got {type(on_point).__name__}")
    is_swept = isinstance(over, Mapping) and "seed" in over
    if seed is not None and not is_swept and Arguments.of(measure).names("seed"):
        options["seed"] = None  # the sweep's own goes before the measure's default
    jobs = jobs_for(measure, _scenarios(scenario), over, options)
    if threads is not None:
        check_count("threads", threads, 1, MAX_THREADS)
    saved = _open(checkpoint, jobs)
    seed = seed_for(seed, saved, resume)
    jobs = [job.seeded(seed) for job in jobs]
    keys = _keys(jobs)
    run = Run(seed, digest(keys), len(jobs))
    rows = _restored(saved, keys, run, resume)
    try:
        for at, row in list(rows.items()):
            if on_point:
                on_point(row, at, len(jobs))
        with closing(
            _run({at: job for at, job in enumerate(jobs) if at not in rows}, scheduler, threads)
        ) as fresh:
            for at, row in fresh:
                if saved:
                    saved.add(run, keys[at], row)
                rows[at] = row
                if on_point:
                    on_point(row, at, len(jobs))
    except BaseException as error:
        if saved and rows:
            kept = f"{len(rows):,} of {len(jobs):,} points are finished, and kept in {saved.path}"
            error.add_note(f"{kept}. To go on, run the same again with --resume (in Python, resume=True).")
        raise
    ordered = [rows[at] for at in range(len(jobs))]
    settings = [{name: row[name] for name in job.stated} for job, row in zip(jobs, ordered, strict=True)]
    return Results(ordered, settings, [job.axes for job in jobs], measure_for(measure).figure)


def compare(
    scenario: Scenario | Sequence[Scenario],
    protocols: Iterable[registry.Spec] | None = None,
    over: Lists | None = None,
    *,
    runs: int = 20_000,
    spread_runs: int = 500,
    rumors: int = 10,
    attack: Spec | None = None,
    **running: Any,
) -> Results:
    """Time, messages and leak of each protocol on the scenario's network. `running` is as for `sweep`.

    `pull:0.5` fixes a protocol's first parameter. With no `protocols`, the built-in ones and the scenario's
    own are compared. Scenarios that come as a list keep their own protocols.
    """
    scenarios, swept = _scenarios(scenario), over if isinstance(over, Mapping) else {}
    if protocols is None and isinstance(scenario, Scenario) and "protocol" not in swept:
        own = scenario.settings.protocol.kind
        protocols = [*lineup(scenario.sync, "s" in swept), *([] if registry.is_built_in(own) else [own])]
    if protocols is not None:
        specs = (
            [protocols] if isinstance(protocols, str | type | os.PathLike) else listed(protocols, "protocols")
        )
        scenarios = [
            each for base, spec in product(scenarios, specs) for each in _with_protocol(base, spec, swept)
        ]
    registry.check_distinct(each.settings.protocol.kind for each in _scenarios(scenarios))
    time_unit(each.settings.time_unit for each in scenarios)
    options = {"runs": runs, "spread_runs": spread_runs, "rumors": rumors, "attack": attack}
    fixed: dict[str, Any] = {name: value for name, value in options.items() if name not in swept}
    return sweep(assess_protocol, scenarios, over, **fixed, **running)


def seed_for(seed: int | None, saved: Checkpoint | None, resume: bool) -> int:
    """A sweep that names none goes on with that of its last run."""
    return saved.latest.seed if seed is None and resume and saved and saved.latest else settle_seed(seed)


def _scenarios(given: Any) -> list[Scenario]:
    scenarios = list(given) if isinstance(given, list | tuple) and given else [given]
    for each in scenarios:
        check_scenario(each)
    return scenarios


def _with_protocol(base: Scenario, spec: registry.Spec, swept: Lists) -> list[Scenario]:
    kind, pinned = load_pinned(spec)
    for name in pinned.keys() & swept.keys():
        raise SettingError(name, f"is given twice: in `over`, and in {spec}")
    values = base.settings.protocol.parameters if kind is base.settings.protocol.kind else {}
    changes: list[dict[str, Any]] = [{name: each} for name, among in pinned.items() for each in among] or [{}]
    return [
        base.vary(
            protocol=kind,
            parameters=values | change,
            **{name: change[name] for name in change if name in base.given},
        )
        for change in changes
    ]


def _open(checkpoint: Any, jobs: Sequence[Job]) -> Checkpoint | None:
    if checkpoint is not None:
        if not isinstance(checkpoint, str | os.PathLike):
            raise SettingError("checkpoint", f"expected a file's path, got {type(checkpoint).__name__}")
        return Checkpoint(Path(checkpoint).expanduser())
    if len(jobs) == 1:
        return None
    if path := usual_path(digest(_keys(jobs))):
        return Checkpoint(path)
    warn("finished points are not saved: the state folder cannot be written; name a checkpoint")
    return None


def _keys(jobs: Sequence[Job]) -> list[str]:
    """Two functions that hash alike may still differ, so each point has a key of its own."""
    seen: Counter[str] = Counter()
    keys = []
    for key in (job.key for job in jobs):
        seen[key] += 1
        keys.append(f"{key}-{seen[key]}")
    return keys


def _restored(saved: Checkpoint | None, keys: Sequence[str], run: Run, resume: bool) -> dict[int, Row]:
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
    changed = " Those in the checkpoint were measured with another seed, or other settings or code." * bool(
        saved.rows and not rows
    )
    print(f"Resuming with {len(rows):,} of {len(keys):,} points finished.{changed}", file=sys.stderr)
    return rows


def _run(jobs: Mapping[int, Job], scheduler: Any, threads: int | None) -> Generator[tuple[int, Row]]:
    if jobs and scheduler is not None:
        from rumorlab.sweeps.remote import run_remotely

        yield from run_remotely(jobs, scheduler, threads)
        return
    for at, job in jobs.items():
        with with_threads(threads):
            row = job.run()
        yield at, row
