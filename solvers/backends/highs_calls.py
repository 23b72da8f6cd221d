"""The calls to highspy. This file imports nothing of optcap, so it starts quickly as a program of its own.

HiGHS makes no callbacks while it solves a linear program inside its branch and bound, which can take
minutes. So a large search runs in a separate process, which Ctrl-C can end.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

Fields = dict[str, Any]
Report = Callable[[Fields], bool]
"""Takes news from HiGHS, which may be empty, and returns True to stop it."""


def silent_highs() -> Any:
    import highspy

    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # The console is the process's own standard output, which may be carrying JSON.
    highs.setOptionValue("log_to_console", False)
    return highs


def run(model: Fields, options: Fields, report: Report) -> None:
    """`model` holds the fields of a HighsLp and of its matrix. The last report has HiGHS's `account`."""
    import highspy

    highs, lp = silent_highs(), highspy.HighsLp()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    for name, value in model.items():
        field = list(map(highspy.HighsVarType, value)) if name == "integrality_" else value
        setattr(lp if hasattr(lp, name) else lp.a_matrix_, name, field)
    highs.cbLogging.subscribe(lambda event: report({"log": event.message}))
    if highs.passModel(lp).name == "kError":
        report({"account": "its numbers are out of range"})
        return

    def progress(state: Any) -> Fields:
        return {"nodes": state.mip_node_count, "bound": state.mip_dual_bound}

    def plan(state: Any) -> Fields:
        return {"x": list(state.mip_solution), "objective": state.objective_function_value}

    highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(report({})))
    highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(report({})))
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(report(progress(event.data_out))))
    highs.cbMipImprovingSolution.subscribe(lambda event: report(plan(event.data_out)))
    highs.run()

    found, info = highs.getSolution(), highs.getInfo()
    end = progress(info) | {"gap": info.mip_gap}
    end["iterations"] = max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0)
    if found.value_valid:
        end |= {"x": found.col_value, "objective": info.objective_function_value}
    if found.dual_valid:
        end["duals"] = found.col_dual + found.row_dual
    report(end | {"account": highs.modelStatusToString(highs.getModelStatus()).lower()})


def run_apart(model: Fields, options: Fields, report: Report) -> None:
    """The same as `run`, in a process that is killed as soon as `report` says to stop."""
    news: queue.SimpleQueue[Fields] = queue.SimpleQueue()
    command = [sys.executable, "-P", __file__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    process = subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    )

    def converse() -> None:
        assert process.stdin
        assert process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), process.stdin, process.stdout:
            pickle.dump((model, options), process.stdin)
            process.stdin.flush()
            while True:
                news.put(pickle.load(process.stdout))
        news.put({"account": "its process ended early"})

    listener = threading.Thread(target=converse, daemon=True)
    listener.start()
    try:
        while True:
            latest = {}
            with suppress(queue.Empty):
                latest = news.get(timeout=0.1)
            if report(latest) or "account" in latest:
                break
    finally:
        process.kill()
        process.wait()
        listener.join()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C does
    model, options = pickle.load(sys.stdin.buffer)

    def end_with_the_parent() -> None:
        sys.stdin.buffer.read()
        os._exit(1)

    def send(news: Fields) -> bool:
        sys.stdout.buffer.write(pickle.dumps(news))
        sys.stdout.buffer.flush()
        return False

    import highspy  # noqa: F401 - on Windows, loading it can hang while another thread reads the pipe

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    run(model, options, send)
    os._exit(0)


if __name__ == "__main__":
    _serve()
