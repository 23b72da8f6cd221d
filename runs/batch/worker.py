"""A worker process. It reads a job and then chunks of cases, and answers each chunk with its rows."""

import gc
import mmap
import os
import pickle
import queue
import sys
import threading
from pathlib import Path
from typing import Any


def _listen(inbox: queue.SimpleQueue[Any], heartbeat: Path) -> None:
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    finally:
        # The parent has gone, perhaps killed. Do not outlive it, even in the middle of a case.
        if os.name != "nt":
            heartbeat.unlink(missing_ok=True)
        os._exit(0)


def main(heartbeat: Path) -> None:
    gc.set_threshold(100_000)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a formulation prints must not corrupt them
    with heartbeat.open("r+b") as file:
        current_case = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")

    # Before the listener starts: on Windows, a blocked read of standard input stalls the loading of
    # libraries.
    from .chunks import ChunkSolver

    solver = ChunkSolver(
        pickle.loads(pickle.load(sys.stdin.buffer)), lambda number: current_case.__setitem__(0, number)
    )
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    if os.name != "nt":
        threading.Thread(target=_listen, args=(inbox, heartbeat), daemon=True).start()
    while True:
        rows = solver(pickle.load(sys.stdin.buffer) if os.name == "nt" else inbox.get())
        current_case[0] = 0
        pickle.dump(rows, answers)
        answers.flush()


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]))
    except (EOFError, BrokenPipeError):
        os._exit(0)
