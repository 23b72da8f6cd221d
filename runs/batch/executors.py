"""Where chunks run: on this machine, or on a Dask cluster. Both use the same supervised workers."""

import pickle
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from ...formulations.schema import Fault, InputError
from ...solvers.errors import SolverError
from .chunks import Case, Job, Rows
from .supervisor import Crew

Submit = Callable[[list[Case]], Any]
"""Starts a chunk, and returns a future of its rows."""


@contextmanager
def on_this_machine(job: Job, workers: int, time_limit: float) -> Iterator[tuple[Submit, int]]:
    crew = Crew(pickle.dumps(job))
    with ThreadPoolExecutor(workers) as threads:
        try:
            yield lambda cases: threads.submit(crew.solve, cases, time_limit), workers
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            crew.stop()


_crews: dict[str, Crew] = {}
_crews_lock = threading.Lock()


def _solve_on_cluster(sweep: str, job: bytes, cases: list[Case], time_limit: float) -> list[Rows]:
    with _crews_lock:
        crew = _crews.setdefault(sweep, Crew(job))
    return crew.solve(cases, time_limit)


def _stop_on_cluster(sweep: str) -> None:
    if crew := _crews.pop(sweep, None):
        crew.stop()


@contextmanager
def on_cluster(job: Job, address: str, time_limit: float) -> Iterator[tuple[Submit, int]]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs Dask. Install optcap with the extra "cluster".') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            Fault(f"--scheduler {address}", "no Dask scheduler answers there. Check the address.")
        ) from None
    sweep = uuid.uuid4().hex
    with client:
        try:
            client.wait_for_workers(1, timeout=120)
            # As a task, not scattered data, the job is made again if the worker that holds it is lost.
            shared = client.submit(bytes, pickle.dumps(job), pure=False)
            slots = sum(client.nthreads().values())
            yield (
                lambda cases: client.submit(_solve_on_cluster, sweep, shared, cases, time_limit, pure=False),
                slots,
            )
        except (KilledWorker, TimeoutError, ConnectionError, ImportError) as error:
            raise SolverError(
                f"The cluster at {address} did not finish ({error}). Check that it has workers with optcap "
                "installed, then run the same command to resume."
            ) from None
        finally:
            with suppress(Exception):  # the cluster may be what went wrong
                client.run(_stop_on_cluster, sweep, on_error="ignore")
