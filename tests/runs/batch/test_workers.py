"""Workers that hang, die, differ or are left behind, on this machine and on a Dask cluster."""

import ctypes
import json
import os
import pickle
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest
from typer.testing import CliRunner

from optcap.runs import read_run, sweep
from optcap.runs.batch import cluster, executors, lifetime
from optcap.runs.batch.chunks import Job
from optcap.runs.batch.supervisor import Crew
from optcap.runs.commands.cli.app import app
from optcap.runs.engine.formulation import Formulation
from optcap.solvers.errors import SolverError

pytestmark = pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
ROOT = Path(__file__).parents[3]

# A file named hang-3, die-3 or die-once-3 beside the module decides what becomes of case 3.
TROUBLE = """
import os, pathlib, time
RATE = 2
def before(target):
    def flag(word):
        return pathlib.Path(__file__).with_name(f"{word}-{target:g}")
    if flag("die-once").exists():
        flag("die-once").unlink()
        os.kill(os.getpid(), 9)
    if flag("die").exists():
        os.kill(os.getpid(), 9)
    if flag("hang").exists():
        flag("pid").write_text(str(os.getpid()))
        time.sleep(600)
"""


@pytest.fixture
def trouble(house_model):
    house_model.with_name("house.py").write_text(TROUBLE, encoding="utf-8")
    return house_model.with_name


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def hung_worker(file):
    return psutil.Process(int(wait_until(lambda: file.exists() and file.read_text())))


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def start():
    with ExitStack() as stack:

        def start(*arguments, **environment):
            command = [sys.executable, "-P", "-m", *map(str, arguments)]
            process = subprocess.Popen(command, stderr=subprocess.DEVNULL, env=os.environ | environment)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield start


def test_lost_cases_are_tried_again_and_end_as_if_undisturbed(house_model, trouble, tmp_path, request):
    def run(folder, **options):
        return sweep(house_model, {"target": "1:40:40"}, out=tmp_path / folder, workers=1, **options)

    for name in ("hang-3", "die-40", "die-once-5"):
        trouble(name).touch()
    first = run("run", time_limit=3)
    assert first.case[first.status == "failed"].tolist() == [3, 40]
    for name in ("hang-3", "die-40"):
        trouble(name).unlink()
    solved = []
    request.getfixturevalue("in_process").before = lambda cases: solved.extend(case for case, _ in cases)
    run("run")
    assert solved == [3, 4, 39, 40]
    run("calm")
    for name in ("results.csv", "lines.csv"):
        assert (tmp_path / "run" / name).read_bytes() == (tmp_path / "calm" / name).read_bytes()
    manifest = read_run(tmp_path / "run").manifest
    assert (manifest["statuses"], manifest["notes"], manifest["lost"]) == ({"optimal": 40}, [], [])


def test_the_command_that_ctrl_c_advises_works_with_save_study(house_model, in_process, tmp_path):
    def interrupt(cases):
        if cases[0][0] == 2:
            in_process.before = lambda cases: None
            raise KeyboardInterrupt

    in_process.before = interrupt
    options = ["--vary", "target=1,2", "--save-study", tmp_path / "study.toml", "--out", tmp_path / "run"]
    ends = [CliRunner().invoke(app, ["sweep", *map(str, [house_model, *options])]) for _ in range(2)]
    assert [end.exit_code for end in ends] == [130, 0]
    assert len(read_run(tmp_path / "run").results) == 2


def test_a_worker_refuses_a_job_from_other_code():
    crew = Crew(pickle.dumps(Job(Formulation("frictional"), {}, "auto", None, 1, False, code="other")))
    with pytest.raises(SolverError, match="not the code that the sweep began with"):
        crew.solve([(1, {})], 60)
    crew.stop()


def test_a_hung_worker_ends_with_its_parent(house_model, trouble, start, tmp_path):
    trouble("hang-1").touch()
    parent = start("optcap.runs", "sweep", house_model, "--vary", "target=1", "--out", tmp_path / "run")
    worker = hung_worker(trouble("pid-1"))
    parent.kill()
    wait_until(lambda: has_ended(worker))


def test_on_windows_a_worker_is_tied_to_its_parent(monkeypatch):
    kernel, flags = Mock(), []
    kernel.CreateJobObjectW.return_value, kernel.OpenProcess.side_effect = 7, lambda _, __, pid: pid + 1
    kernel.SetInformationJobObject.side_effect = lambda job, kind, limits, size: flags.append(
        (kind, size, int.from_bytes(ctypes.string_at(limits, size)[16:20], "little"))
    )
    monkeypatch.setattr(lifetime, "_windows", lambda: kernel)
    lifetime.end_with_this_process(100)
    assert flags == [(9, 144, 0x2000)]  # the 64-bit structure, with JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
    assert [handle.value for handle in kernel.AssignProcessToJobObject.call_args.args] == [7, 101]
    lifetime.wait_for_end_of(200)
    assert kernel.WaitForSingleObject.call_args.args[0].value == 201


def test_no_wait_for_a_chunk_is_endless_as_windows_would_not_interrupt_it(monkeypatch):
    future, timeouts = Future(), []

    def wait(condition, timeout=None):
        timeouts.append(timeout)
        if len(timeouts) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(executors.ThreadPoolExecutor, "submit", lambda *arguments: future)
    with executors.on_this_machine(None, 1, 60) as (submit, _), monkeypatch.context() as patch:
        patch.setattr(threading.Condition, "wait", wait)
        with pytest.raises(KeyboardInterrupt):
            submit([]).result()
    assert None not in timeouts


def test_each_way_in_which_a_cluster_fails(house_model, trouble, start, tmp_path, monkeypatch, capfd):
    """One test, since each Dask process takes seconds to start."""
    file = tmp_path / "scheduler.json"
    local = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
    scheduler = start("distributed.cli.dask_scheduler", "--port", 0, "--scheduler-file", file, *local)
    address = json.loads(wait_until(lambda: file.exists() and file.read_text(encoding="utf-8")))["address"]

    def start_worker(**environment):
        options = ("--nthreads", 1, "--no-nanny", "--local-directory", tmp_path, *local)
        return start("distributed.cli.dask_worker", address, *options, **environment)

    def run_until(case, process):
        """Kills the process once this case hangs."""
        trouble(f"hang-{case}").touch()
        threading.Thread(target=lambda: hung_worker(trouble(f"pid-{case}")) and process.kill()).start()
        try:
            run()
        finally:
            trouble(f"hang-{case}").unlink()

    def run():
        return sweep(house_model, {"target": "1:6:6"}, scheduler=address, out=tmp_path / "run")

    for folder in ("data", "formulations", "runs", "solvers"):
        shutil.copytree(ROOT / folder, tmp_path / "other" / "optcap" / folder)
    with (tmp_path / "other" / "optcap" / "solvers" / "check.py").open("a", encoding="utf-8") as code:
        code.write("TOLERANCE = 1\n")
    other = start_worker(PYTHONPATH=str(tmp_path / "other"))
    with pytest.raises(SolverError, match=r"optcap code on tcp://127\.0\.0\.1:\d+ is missing or different"):
        run()
    other.kill()
    other.wait()

    worker = start_worker()
    trouble("hang-2").touch()
    options = ("--vary", "target=1:6:6", "--scheduler", address, "--out", tmp_path / "run")
    client = start("optcap.runs", "sweep", house_model, *options)
    left_behind = hung_worker(trouble("pid-2"))
    client.kill()
    wait_until(lambda: has_ended(left_behind) and not psutil.Process(worker.pid).children())
    trouble("hang-2").unlink()

    monkeypatch.setattr(cluster, "WORKER_WAIT", 0.5)
    with pytest.raises(SolverError, match="has had no workers"):
        run_until(3, worker)
    assert "has no workers. Waiting up to 0.5 s" in capfd.readouterr().err

    start_worker()
    with pytest.raises(SolverError, match="scheduler no longer answers"):
        run_until(5, scheduler)
    assert "Traceback" not in capfd.readouterr().err
    assert sweep(house_model, {"target": "1:6:6"}, out=tmp_path / "run", workers=1).objective.tolist() == (
        pytest.approx([2, 4, 6, 8, 10, 12])
    )
