"""Batches of trials: what is asked of one, what it leaves, and how they are spread over threads.

A batch's size and random stream depend on the settings and the seed alone, and results come back in order.
So the number of threads changes nothing but the time taken.
"""

import os
import secrets
import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from gossip_model.checks import MAX_RUNS, check_count
from gossip_model.clues import Bools, Clues, Excerpts, Floats, Ints, ReadLimit
from gossip_model.settings import Settings
from node.protocols.kit.settings import ProtocolSettings
from service_kit.watchdog import in_background

Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]
"""Called with what the runs are for, how many are done, and how many there are."""

DRAWS = "graphs"
"""The purpose under which progress counts the finished draws of a scenario, between those of its runs."""
MAX_THREADS = 1024
STEPS_PER_BATCH = 4 * 10**6
_PYTHON_STEP = 50
"""What a step costs if its handler runs in Python."""
_HALT_SECONDS = 0.3

_running: ContextVar[tuple[int | None, Progress | None]] = ContextVar("running", default=(None, None))


@dataclass(frozen=True)
class Task:
    """Which trials are run, and from `limit` on, what is wanted of each rumor. `Trials` explains them."""

    settings: Settings
    honest: NDArray[np.int32]
    sources: tuple[int, ...] | None
    suspects: int
    rumors: int
    census: bool
    limit: ReadLimit
    all_honest: bool = False
    only: tuple[int, ...] = ()
    log_size: int = 0
    whole: bool = False
    points: int = 0
    spacing: float = 0.0
    milestones: bool = False


@dataclass(frozen=True)
class Batch:
    sources: Ints
    suspects: Ints
    """[trial, suspect], sorted. A single row stands for every trial."""
    clues: Clues
    rows: Floats
    """[trial, rumor, field], with the fields of `kernels.records`."""
    curves: Floats
    excerpts: Excerpts
    """Their log is empty unless it was asked for."""
    steps: int
    """What it cost, in steps of compiled code."""
    rng: np.random.Generator
    """For the attack's own draws."""


def step_cost(protocol: ProtocolSettings) -> int:
    return 1 if protocol.kind.compiled else _PYTHON_STEP


@contextmanager
def running(threads: int | None = None, progress: Progress | None = None) -> Iterator[None]:
    """Applies to every simulation inside, also those that an attack runs to train itself."""
    if threads is not None:
        check_count("threads", threads, 1, MAX_THREADS)
    token = _running.set((threads, progress))
    try:
        yield
    finally:
        _running.reset(token)


def with_threads(threads: int | None) -> AbstractContextManager[None]:
    """As `running`, with progress shown as it already is."""
    usual, progress = _running.get()
    return running(threads or usual, progress)


def counting(items: Iterable[Result], count: int, purpose: str = DRAWS) -> Iterator[Result]:
    """Shows how many of them have been worked through."""
    progress = _running.get()[1] if count > 1 else None
    for done, item in enumerate(items):
        if progress:
            progress(purpose, done, count)
        yield item
    if progress:
        progress(purpose, count, count)


def settle_seed(seed: int | None) -> int:
    """A result always names a seed that repeats it. A drawn one is small enough for any JSON reader."""
    if seed is None:
        return secrets.randbits(48)
    check_count("seed", seed, 0, 2**64 - 1)
    return int(seed)


def in_batches(
    work: Callable[[int, np.random.Generator, Bools], Result],
    runs: int,
    size: int,
    seed: int,
    purpose: str,
    brief: bool = False,
) -> Iterator[Result]:
    """`work(count, rng, halt)` does one batch, and stops once `halt[0]` is set. Purposes share no stream.

    A `brief` batch is sure to end in a moment. If it is the only one, it is not worth starting a thread.
    """
    check_count("runs", runs, 1, MAX_RUNS)
    threads, progress = _running.get()
    threads = threads or _cores()
    halt = np.zeros(1, dtype=np.bool_)

    def batch(start: int) -> Result:
        stream = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), start))
        return work(min(size, runs - start), np.random.default_rng(stream), halt)

    if brief and runs <= size:
        yield batch(0)
        return
    turns = threading.Semaphore(threads)

    def in_turn(start: int) -> Result:
        with turns:
            if halt[0]:
                raise CancelledError
            return batch(start)

    starts = iter(range(0, runs, size))
    pending: deque[Future[Result]] = deque()
    patience: float | None = None
    try:
        for start in range(0, runs, size):
            if progress:
                progress(purpose, start, runs)
            for at in islice(starts, 2 * threads - len(pending)):
                pending.append(in_background(partial(in_turn, at))[1])
            wait([pending[0]])
            yield pending.popleft().result()
    except KeyboardInterrupt:
        patience = _HALT_SECONDS  # a batch that takes longer is compiling, and is left behind
        raise
    finally:
        # Ctrl-C cannot interrupt compiled code, so the kernels look at this flag.
        halt[0] = True
        wait(pending, patience)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
