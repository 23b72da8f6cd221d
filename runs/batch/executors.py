"""Where chunks run: on this machine, or on a Dask cluster. Both use the same supervised workers."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from .blocks import CaseBlock
from .chunks import Case, Job, Rows
from .supervisor import Crew

Submit = Callable[[list[Case] | CaseBlock], Any]
"""Starts a chunk, and returns an object whose `result()` waits for its rows."""


class _LocalChunk:
    def __init__(self, future: Future[list[Rows]]) -> None:
        self._future = future

    def result(self) -> list[Rows]:
        # On Windows, Ctrl-C does not break a wait that has no timeout.
        while not wait([self._future], timeout=0.25).done:
            pass
        return self._future.result()


@contextmanager
def on_this_machine(job: Job, workers: int, time_limit: float) -> Iterator[tuple[Submit, int]]:
    crew = Crew(pickle.dumps(job))
    with ThreadPoolExecutor(workers) as threads:
        try:
            yield lambda cases: _LocalChunk(threads.submit(crew.solve, cases, time_limit)), workers
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            crew.stop()


@contextmanager
def on_cluster(job: Job, address: str, time_limit: float) -> Iterator[tuple[Submit, int]]:
    from .cluster import connect

    with connect(job, address, time_limit) as cluster:
        yield cluster.submit, cluster.slots
