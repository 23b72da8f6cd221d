"""What the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...solvers import SolverUnavailable
from ...solvers.backends.ipopt_exe import find_program

OPTCAP = [sys.executable, "-m", "optcap.runs"]


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The fastest of several runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def run(*command: Any) -> None:
    subprocess.run(
        [str(part) for part in command], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )


def peak_megabytes(*command: Any) -> float:
    """The most memory that a command and its workers hold together."""
    import psutil

    process, peak = psutil.Popen([str(part) for part in command], stdout=subprocess.DEVNULL), 0
    while process.poll() is None:
        try:
            peak = max(
                peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
            )
        except psutil.Error:
            continue
        time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak / 2**20


def solver_program() -> Path:
    """An IPOPT program, or else pounce's own binary, without the Python launcher that would slow it."""
    try:
        return find_program()
    except SolverUnavailable:
        spec = find_spec("pounce")
        if spec is None or spec.origin is None:
            raise
        return next((Path(spec.origin).parent / "bin").glob("pounce*"))
