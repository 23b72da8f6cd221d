"""Running a study into a folder, in case order."""

import json
import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...formulations.schema import InputError
from ...solvers import solver_named
from ...solvers.ipopt_exe import find_program
from ..engine.case import collect_notes
from ..engine.recording import new_manifest, save_long_inputs
from ..storage.folder import Manifest, claim, write_manifest
from ..storage.journal import Journal
from .cases import Cases
from .chunks import Job, Rows
from .executors import Submit, on_cluster, on_this_machine
from .open_study import OpenStudy
from .study import Study

TIME_LIMIT = 600.0
_LONGEST_CHUNK = 200
_MOST_NOTES = 20
_SEVERAL_OPTIMA = (
    "Starting from a neighbour reached a different optimum than a cold start, so every case was solved "
    "cold. The model has several optima: try --starts."
)


def run_study(
    study: Study,
    folder: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = TIME_LIMIT,
    ipopt_path: str | Path | None = None,
) -> Manifest:
    """Solve whichever cases the folder does not hold yet."""
    began = time.perf_counter()
    with collect_notes() as notes:
        opened = OpenStudy(study)
    if not opened.cases.keys:
        raise InputError(
            "There is nothing to vary. Give --vary, --cases, --range with --samples, or several files."
        )
    if solver_named(study.solver).name == "ipopt-exe" and not scheduler:
        ipopt_path = find_program(ipopt_path)
    values = {name: calibration.values for name, calibration in opened.calibrations.items()}
    warm = study.solver == "auto" and study.starts == 1
    job = Job(opened.formulation, values, study.solver, ipopt_path, study.starts, warm)
    manifest = new_manifest("sweep", opened.formulation, opened.base, opened.settings())
    manifest.update(title=study.title, notes=notes)

    with claim(folder, manifest) as existing:
        manifest = existing or manifest
        write_manifest(folder, manifest)
        for calibration in opened.calibrations.values():
            save_long_inputs(folder, calibration)
        journal = Journal(folder, manifest["tables"], _has_accents(manifest))
        try:
            while journal.done < len(opened.cases):
                job = replace(job, warm=job.warm and _SEVERAL_OPTIMA not in manifest["notes"])
                count = workers or min(os.cpu_count() or 1, 8)
                executor = (
                    on_cluster(job, scheduler, time_limit)
                    if scheduler
                    else on_this_machine(job, count, time_limit)
                )
                with executor as (submit, slots), _progress_bar(len(opened.cases)) as show:
                    manifest["timings"]["workers"] = slots
                    for rows in _in_order(opened.cases, journal.done, submit, slots):
                        if not _record(rows, journal, manifest, folder):
                            break
                        show(journal.done)
        finally:
            manifest["timings"]["seconds"] += time.perf_counter() - began
            manifest |= {"complete": journal.done == len(opened.cases), "statuses": dict(journal.statuses)}
            write_manifest(folder, manifest)
    return manifest


def _has_accents(manifest: Manifest) -> bool:
    given = json.dumps([manifest["inputs"], manifest["settings"]], ensure_ascii=False, default=str)
    return not given.isascii()


def _in_order(cases: Cases, first: int, submit: Submit, slots: int) -> Iterator[Rows]:
    """Only a few chunks are in hand at once, which keeps memory flat."""
    count = len(cases)
    # The chunks depend on the study alone, so the results do not depend on who solves them.
    size = min(math.ceil(count / 32), _LONGEST_CHUNK)
    running: deque[Any] = deque()
    while first < count or running:
        while first < count and len(running) < 4 * slots:
            end = min((first // size + 1) * size, count)
            running.append(submit([(index + 1, cases[index]) for index in range(first, end)]))
            first = end
        yield from running.popleft().result()


def _record(rows: Rows, journal: Journal, manifest: Manifest, folder: Path) -> bool:
    """False if the rows show that the sweep must begin again, cold."""
    if rows.warm_start_misled:
        journal.clear()
        manifest["notes"].append(_SEVERAL_OPTIMA)
        return False
    if rows.first_failure and not journal.statuses["failed"]:
        rows.notes.insert(0, rows.first_failure)
    if len(manifest["notes"]) < _MOST_NOTES:
        manifest["notes"] = list(dict.fromkeys(manifest["notes"] + rows.notes))[:_MOST_NOTES]
    if new := [table for table in rows.tables if table not in ("results", *manifest["tables"])]:
        manifest["tables"] += new
        write_manifest(folder, manifest)
    journal.append(rows)
    return True


@contextmanager
def _progress_bar(total: int) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("Solving", total=total)
        yield lambda done: bar.update(task, completed=done)
