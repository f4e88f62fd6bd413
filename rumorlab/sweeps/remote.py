"""Runs a sweep's points on a Dask cluster, one task for each.

A point depends on its settings and its seed alone. So it can run anywhere, and run again if its worker dies.
"""

import logging
import os
import pickle
import queue
import secrets
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from gossip_model.simulator.batches import running
from rumorlab.sweeps.checkpoint import code_digest
from rumorlab.sweeps.jobs import Job
from rumorlab.sweeps.points import Row
from service_kit.errors import ClusterFailure, SettingError

_QUIET_SECONDS = 5.0


class _Abandoned(Exception):
    """Nobody waits for this point any more."""


def run_remotely(jobs: Mapping[int, Job], scheduler: Any, threads: int | None) -> Iterator[tuple[int, Row]]:
    """In the order in which they finish."""
    with _connected(scheduler) as client:
        from rumorlab.sweeps.packing import own_modules_by_value, pack

        with own_modules_by_value():
            packed = {at: pack(job) for at, job in jobs.items()}
        # Sent as tasks and not scattered, so that the scheduler can give them to a worker again.
        graphs = {id(graph): graph for point in packed.values() for graph in point.graphs}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            sent = {
                key: client.submit(bytes, pickle.dumps(graph), pure=False) for key, graph in graphs.items()
            }
        task, name, pending = _task(code_digest(), threads or 1), secrets.token_hex(8), {}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            for at, point in packed.items():
                needed = [sent[id(graph)] for graph in point.graphs]
                future = client.submit(task, point.data, *needed, key=f"rumorlab-{name}-{at}")
                pending[future] = at
                future.add_done_callback(ended.put)
            while pending:
                future = _next_ended(client, ended)
                try:
                    row = _row_of(future)  # if the result has been lost, this waits for it again
                except Exception:  # those that have finished meanwhile are kept
                    for other, at in pending.items():
                        if other.status == "finished":
                            yield at, _row_of(other)
                    raise
                yield pending.pop(future), row
                future.release()
        finally:
            if client.status == "running":
                client.cancel([*pending, *sent.values()])


def _task(code: str, threads: int) -> Callable[..., Row]:
    """A nested function travels whole, so the scheduler needs no rumorlab."""

    def run_point(data: bytes, *graphs: bytes) -> Row:
        from rumorlab.sweeps.remote import run_here

        return run_here(code, threads, data, graphs)

    return run_point


def run_here(code: str, threads: int, data: bytes, graphs: tuple[bytes, ...]) -> Row:
    """On a worker."""
    from distributed import get_worker

    from rumorlab.sweeps.packing import unpack

    worker: Any = get_worker()
    if code != code_digest():
        raise ClusterFailure(
            f"the worker {worker.address} has another version of rumorlab; install this one there"
        )
    task = worker.state.tasks.get(worker.get_current_task())

    def go_on(*_progress: object) -> None:
        if getattr(task, "state", None) == "cancelled":
            raise _Abandoned

    with running(threads, go_on):
        return unpack(data, graphs).run()


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise SettingError("scheduler", "needs Dask: pip install 'rumorlab[dask]'") from None
    dask: Any = distributed
    if isinstance(scheduler, dask.Client):
        yield scheduler
        return
    address = os.fspath(scheduler) if isinstance(scheduler, os.PathLike) else scheduler
    address = getattr(address, "scheduler_address", address)
    if not (isinstance(address, str) and address):
        raise SettingError(
            "scheduler", "expected an address such as tcp://host:8786, a scheduler file or a Client"
        )
    is_file = address.endswith(".json") or isinstance(scheduler, os.PathLike)
    if is_file and not Path(address).is_file():
        raise SettingError(
            "scheduler", f"there is no file {address}; `dask scheduler --scheduler-file` writes it"
        )
    with ExitStack() as stack:
        # Dask logs a traceback for a lost scheduler, which the sweep reports in a line.
        log = logging.getLogger("distributed.client")
        log.addFilter(_has_no_traceback)
        stack.callback(log.removeFilter, _has_no_traceback)
        try:
            where = {"scheduler_file" if is_file else "address": address}
            client = dask.Client(**where, set_as_default=False)
        except (ValueError, KeyError) as error:
            raise SettingError("scheduler", f"expected an address such as tcp://host:8786: {error}") from None
        except OSError:
            raise ClusterFailure(f"cannot reach a Dask scheduler at {address}") from None
        stack.callback(client.close)
        yield client


def _has_no_traceback(record: logging.LogRecord) -> bool:
    return not record.exc_info


def _next_ended(client: Any, ended: queue.SimpleQueue[Any]) -> Any:
    """A queue's jobs may take hours to start, so having no worker is no error."""
    has_told = False
    while True:
        try:
            return ended.get(timeout=_QUIET_SECONDS)
        except queue.Empty:
            if client.status == "closed":
                raise ClusterFailure("the Dask scheduler has gone away") from None
            if not has_told and client.status == "running" and not client.nthreads():
                print(
                    "The scheduler has no worker. Waiting for one: start it with `dask worker`.",
                    file=sys.stderr,
                )
                has_told = True


def _row_of(future: Any) -> Row:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        row: Row = future.result()
    except KilledWorker:
        cause = "it may need more memory than --memory-limit allows"
        raise ClusterFailure(f"several workers in a row died on the same point; {cause}") from None
    except ImportError as error:
        raise ClusterFailure(f"a worker lacks a package ({error}); install it there") from None
    except (CancelledError, ConnectionError):
        raise ClusterFailure("the Dask scheduler has gone away, or has cancelled the sweep") from None
    return row
