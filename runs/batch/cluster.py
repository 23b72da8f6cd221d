"""A sweep on a Dask cluster: the client's side, and the tasks that it sends."""

import asyncio
import logging
import pickle
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import Any

from ...data.errors import Fault, InputError
from ...solvers.errors import SolverError
from ..engine.own_code import code_digest
from ..storage.disk import tell
from .blocks import CaseBlock
from .chunks import Case, Job, Rows
from .supervisor import Crew

FIRST_WORKER_WAIT, WORKER_WAIT, REPLY_WAIT = 120.0, 60.0, 10.0
"""Seconds to wait for a first worker, for another once all have gone, and for a scheduler to answer."""

_crews: dict[str, Crew] = {}
"""On a Dask worker, by the key of their sweep's job."""
_crews_lock = threading.Lock()


def _solve_chunk(name: bytes, job: bytes, cases: bytes, time_limit: float) -> list[Rows]:
    from distributed import get_worker

    key = name.decode()
    with _crews_lock:
        if key not in _crews:
            _crews[key], worker = Crew(job), get_worker()
            worker.loop.add_callback(_stop_when_abandoned, worker, key)
        crew = _crews[key]
    return crew.solve(pickle.loads(cases), time_limit)


async def _stop_when_abandoned(worker: Any, key: str) -> None:
    """A client that is killed cannot stop its worker processes, but the scheduler then forgets its job."""
    while key in _crews:
        await asyncio.sleep(1)
        with suppress(OSError):  # a Dask worker that has lost its scheduler ends, and its processes with it
            if not (await worker.scheduler.who_has(keys=[key])).get(key):
                await asyncio.to_thread(_stop_crew, key)


def _stop_crew(key: str) -> None:
    if crew := _crews.pop(key, None):
        crew.stop()


class Cluster:
    def __init__(self, client: Any, address: str, job: Job, time_limit: float) -> None:
        self._client, self._address, self._time_limit = client, address, time_limit
        with self._explained():
            self.slots = self._wait_for_workers(FIRST_WORKER_WAIT)
            self._refuse_other_code(job.code)
            # As a task, not scattered data, the job is made again if the worker that holds it is lost.
            self._job = client.submit(bytes, pickle.dumps(job), pure=False)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except SolverError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            unreachable = isinstance(error, (OSError, CancelledError, asyncio.CancelledError))
            if unreachable or self._client.status != "running":
                raise self._stopped("its scheduler no longer answers", "Check that it is running") from error
            advice = "Check that the scheduler and every worker have the same optcap as this machine"
            raise self._stopped(f"{type(error).__name__}: {error}", advice) from error

    def _stopped(self, reason: str, advice: str) -> SolverError:
        return SolverError(
            f"The cluster at {self._address} did not finish ({reason}). {advice}, then run the same command "
            "to resume."
        )

    def _wait_for_workers(self, patience: float) -> int:
        """The number of chunks that they can solve at once."""
        client, began, told = self._client, time.monotonic(), False
        while not (slots := client.sync(client.scheduler.ncores, callback_timeout=6 * REPLY_WAIT)):
            if time.monotonic() - began > patience:
                raise self._stopped(f"it has had no workers for {patience:g} s", "Start some")
            if not told:
                tell(f"The cluster at {self._address} has no workers. Waiting up to {patience:g} s for one.")
                told = True
            time.sleep(0.25)
        return sum(slots.values())

    def _refuse_other_code(self, code: str) -> None:
        """Before any work is done. A worker that joins later is checked when its process starts."""
        found = self._client.run(code_digest, on_error="return", callback_timeout=12 * REPLY_WAIT)
        # A worker that has just died is no concern.
        if others := [name for name, its in found.items() if its != code and not isinstance(its, OSError)]:
            raise self._stopped(
                f"the optcap code on {', '.join(others[:5])} is missing or different from this machine's",
                "Install the same optcap there and restart the worker",
            )

    def submit(self, cases: list[Case] | CaseBlock) -> Any:
        with self._explained():
            # As bytes, the key and the cases are not searched by Dask for futures and tasks.
            arguments = (self._job.key.encode(), self._job, pickle.dumps(cases), self._time_limit)
            future = self._client.submit(_solve_chunk, *arguments, pure=False)
        return SimpleNamespace(result=lambda: self._result(future))

    def _result(self, future: Any) -> list[Rows]:
        with self._explained():
            while not future.done():
                try:
                    future.exception(timeout=1)
                except TimeoutError:
                    self._wait_for_workers(WORKER_WAIT)
            if future.status == "error" and not isinstance(error := future.exception(), SolverError):
                raise self._stopped(f"a worker met {error!r}", "Check its log, and that it has this optcap")
            return future.result()

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be what went wrong
            self._client.run(_stop_crew, self._job.key, on_error="ignore", callback_timeout=REPLY_WAIT)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each failure that it also raises."""
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


@contextmanager
def connect(job: Job, address: str, time_limit: float) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install optcap with the extra "cluster".') from None
    with _quiet_dask():
        try:
            client = Client(address, timeout=REPLY_WAIT, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                Fault(f"--scheduler {address}", "no Dask scheduler answers there. Check the address.")
            ) from None
        try:
            cluster = Cluster(client, address, job, time_limit)
            try:
                yield cluster
            finally:
                cluster.close()
        finally:
            with suppress(Exception):
                client.close()
