"""A worker process. It reads a job and then chunks of cases, and answers each chunk with its rows."""

import gc
import mmap
import os
import pickle
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from .lifetime import PARENT, wait_for_end_of


def _leave(heartbeat: Path) -> NoReturn:
    with suppress(OSError):
        heartbeat.unlink()
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)  # with any solver program that it is running
    os._exit(0)


def _watch(parent: int, heartbeat: Path) -> None:
    wait_for_end_of(parent)
    _leave(heartbeat)


def main(heartbeat: Path) -> None:
    gc.set_threshold(100_000)
    parent = int(os.environ.pop(PARENT, os.getppid()))
    threading.Thread(target=_watch, args=(parent, heartbeat), daemon=True).start()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a formulation prints must not corrupt them
    with heartbeat.open("r+b") as file:
        current_case = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")

    def answer(message: Any) -> None:
        pickle.dump(message, answers)
        answers.flush()

    from ...data.errors import InputError
    from ...solvers.errors import SolverError
    from ..engine.own_code import code_digest
    from .chunks import ChunkSolver

    job = pickle.loads(pickle.load(sys.stdin.buffer))
    try:
        if job.code != code_digest():
            raise SolverError(
                "Its optcap code is not the code that the sweep began with. If optcap has been edited or "
                "upgraded, start Python and any Dask workers afresh."
            )
        solver = ChunkSolver(job, lambda number: current_case.__setitem__(0, number))
    except (InputError, SolverError) as error:
        pickle.load(sys.stdin.buffer)
        answer(SolverError(f"A worker on {socket.gethostname()} could not start. {error}"))
        return
    while True:
        rows = solver(pickle.load(sys.stdin.buffer))
        current_case[0] = 0
        answer(rows)


if __name__ == "__main__":
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):  # the parent has gone
        main(Path(sys.argv[1]))
        sys.stdin.buffer.read()
    _leave(Path(sys.argv[1]))
