"""Running chunks in worker processes, so that a case that hangs or crashes costs only its own row.

Workers are started afresh, never forked, and do not import the caller's script.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from ...solvers.errors import SolverError
from .blocks import CaseBlock
from .chunks import Case, Rows, failure
from .lifetime import PARENT, end_with_this_process

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class CaseLost(Exception):
    def __init__(self, number: int, reason: str) -> None:
        super().__init__(reason)
        self.number = number


class WorkerDied(CaseLost):
    pass


class Worker:
    def __init__(self, job: bytes) -> None:
        handle, name = tempfile.mkstemp(prefix="optcap-")
        os.write(handle, bytes(8))
        os.close(handle)
        self._heartbeat = Path(name)
        # In a group of its own, the worker does not see Ctrl-C. The parent stops it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker", name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {PARENT: str(os.getpid())},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        end_with_this_process(self._process.pid)
        self._answers: queue.SimpleQueue[Rows | SolverError | None] = queue.SimpleQueue()
        self._unsent: list[Any] = [job]
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._answers.put(pickle.load(self._process.stdout))
        self._answers.put(None)

    def _current_case(self) -> int:
        try:
            return int.from_bytes(self._heartbeat.read_bytes(), sys.byteorder)
        except OSError:
            return 0

    def solve(self, cases: list[Case] | CaseBlock, time_limit: float) -> Rows:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):  # a dead worker is noticed below
            for message in [*self._unsent, cases]:
                pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
        self._unsent = []
        case, since = 0, time.monotonic()
        while True:
            try:
                rows = self._answers.get(timeout=min(0.25, time_limit / 4))
            except queue.Empty:
                if (current := self._current_case()) != case:
                    case, since = current, time.monotonic()
                elif case and time.monotonic() - since > time_limit:
                    raise CaseLost(case, f"Stopped at the time limit of {time_limit:g} s.") from None
                continue
            if rows is None:
                raise WorkerDied(
                    self._current_case(), f"Its worker died, with exit code {self._process.wait()}."
                )
            if isinstance(rows, SolverError):
                raise rows
            return rows

    def stop(self) -> None:
        if hasattr(os, "killpg") and self._process.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)  # with any solver program that it is running
        self._process.kill()
        self._process.wait()
        with contextlib.suppress(OSError):
            self._heartbeat.unlink()
        with contextlib.suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()


class Crew:
    """The workers of one sweep on one machine. Each thread that asks gets one to itself."""

    def __init__(self, job: bytes) -> None:
        self._job, self._lock, self._stopped = job, threading.Lock(), False
        self._all: list[Worker] = []
        self._idle: list[Worker] = []

    def solve(self, cases: list[Case] | CaseBlock, time_limit: float) -> list[Rows]:
        """Rows for the cases, in order. A lost case gets its reason, and those around it are solved again.

        A worker may have been killed from outside, so a case fails only if its worker dies twice.
        A block that is lost gives no rows, so that small chunks can find the case that is to blame.
        """
        done: list[Rows] = []
        waiting: list[list[Case] | CaseBlock | Rows] = [cases]
        false_starts, died_at = 0, set[int]()
        while waiting:
            part = waiting.pop()
            if isinstance(part, Rows):
                done.append(part)
                continue
            worker = self._take()
            try:
                done.append(worker.solve(part, time_limit))
                self._idle.append(worker)
            except CaseLost as lost:
                worker.stop()
                if not lost.number and (false_starts := false_starts + 1) > 2:
                    raise SolverError(
                        f"A worker could not start. {lost} Its own error is printed above."
                    ) from None
                if isinstance(part, CaseBlock):
                    if lost.number and (died_at or not isinstance(lost, WorkerDied)):
                        return [Rows()]
                    at = None
                else:
                    at = next((i for i, (number, _) in enumerate(part) if number == lost.number), None)
                if at is None or (isinstance(lost, WorkerDied) and lost.number not in died_at):
                    died_at.add(lost.number)
                    waiting.append(part)
                    continue
                assert not isinstance(part, CaseBlock)
                row = Rows.of([(part[at], failure(str(lost)))])
                row.lost = [lost.number]
                parts = [part[at + 1 :], row, part[:at]]
                waiting += [each for each in parts if each]  # type: ignore[misc]
        return done

    def _take(self) -> Worker:
        with self._lock:
            if self._stopped:
                raise SolverError("The sweep was stopped.")
            if not self._idle:
                self._all.append(Worker(self._job))
                return self._all[-1]
            return self._idle.pop()

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
        for worker in self._all:
            worker.stop()
