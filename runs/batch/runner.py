"""Running a study into a folder, in case order."""

import itertools
import json
import math
import os
import re
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...data.errors import InputError
from ...solvers import solver_named
from ...solvers.backends.ipopt_exe import find_program
from ..engine.case import collect_notes
from ..engine.recording import new_manifest, save_long_inputs
from ..storage.disk import hash_of
from ..storage.folder import claim
from ..storage.journal import Journal
from ..storage.manifest import Manifest
from .blocks import CaseBlock
from .cases import Cases
from .chunks import Job, Rows
from .executors import Submit, on_cluster, on_this_machine
from .open_study import OpenStudy
from .study import Study

TIME_LIMIT = 600.0
_LONGEST_CHUNK = 200
_BLOCK = range(1024, 8192)
"""Cases in a block: enough to be worth its cold solves, and few enough to keep memory small."""
_FEWEST_FOR_BLOCKS = 24
_MOST_NOTES = 20
_REWRITE_EVERY = 10.0
"""Seconds between saves of cases that are tried again. Each save rewrites the files."""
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
    """Solve whichever cases the folder does not hold yet, and try again any that were lost."""
    began = time.perf_counter()
    with collect_notes() as notes:
        opened = OpenStudy(study)
    if not opened.cases.keys:
        raise InputError(
            "There is nothing to vary. Give --vary, --cases, --range with --samples, or several files."
        )
    settings = opened.settings()
    if solver_named(study.solver).name == "ipopt-exe" and not scheduler:
        ipopt_path = find_program(ipopt_path)
        settings["program"] = hash_of(ipopt_path)[0].sha256
    values = {name: calibration.values for name, calibration in opened.calibrations.items()}
    warm = study.solver == "auto" and study.starts == 1
    job = Job(opened.formulation, values, study.solver, ipopt_path, study.starts, warm)
    manifest = new_manifest("sweep", opened.formulation, opened.base, settings)
    manifest.update(title=study.title or manifest["title"], notes=notes, warnings=[], lost=[])

    suits_blocks = len(opened.cases) >= _FEWEST_FOR_BLOCKS and opened.formulation.runs_in_blocks

    with claim(folder, manifest) as existing:
        sweep = _Sweep(opened.cases, folder, existing or manifest, began)
        captions = {key: manifest[key] for key in ("title", "money_unit") if manifest[key]}
        if sweep.manifest["complete"] and captions.items() <= sweep.manifest.items():
            sweep.journal.restore()
        else:
            sweep.manifest |= captions
            sweep.journal.commit()
        for calibration in opened.calibrations.values():
            save_long_inputs(folder, calibration)
        if sweep.has_work():
            sweep.note_other_versions(manifest["versions"])
        while sweep.has_work():
            job = replace(job, warm=job.warm and _SEVERAL_OPTIMA not in sweep.manifest["notes"])
            count = workers or min(os.cpu_count() or 1, 8)
            executor = (
                on_cluster(job, scheduler, time_limit)
                if scheduler
                else on_this_machine(job, count, time_limit)
            )
            with executor as (submit, slots), _progress_bar(len(opened.cases)) as show:
                sweep.manifest["timings"]["workers"] = slots
                sweep.solve(submit, slots, show, job.warm and suits_blocks)
        if not sweep.manifest["complete"]:
            sweep.journal.finish()
    return sweep.manifest


def _has_accents(manifest: Manifest) -> bool:
    given = json.dumps([manifest["inputs"], manifest["settings"]], ensure_ascii=False, default=str)
    return not given.isascii()


def _in_order(
    cases: Cases, chunks: Iterable[range], submit: Submit, slots: int, size: int
) -> Iterator[tuple[range, list[Rows]]]:
    """Only a few chunks are in hand at once, which keeps memory flat.

    A chunk of more than `size` cases is offered as a block. If it gives no rows, it is cut to that size.
    """
    running: deque[tuple[range, Any]] = deque()
    waiting = iter(chunks)
    while True:
        for chunk in itertools.islice(waiting, 4 * slots - len(running)):
            work = CaseBlock.of(cases, chunk) if len(chunk) > size else [(n, cases[n - 1]) for n in chunk]
            running.append((chunk, submit(work)))
        if not running:
            return
        chunk, started = running.popleft()
        parts = started.result()
        if any(rows.statuses or rows.warm_start_misled for rows in parts):
            yield chunk, parts
        else:
            yield from _in_order(cases, _cut(chunk, size), submit, slots, size)


def _cut(numbers: range, size: int) -> Iterator[range]:
    return (numbers[first : first + size] for first in range(0, len(numbers), size))


class _Sweep:
    """A sweep's progress. Chunks are saved whole, so resuming does not change how the cases are divided."""

    def __init__(self, cases: Cases, folder: Path, manifest: Manifest, began: float) -> None:
        self.manifest, self._cases = manifest, cases
        self.journal = Journal(folder, manifest["tables"], _has_accents(manifest), manifest)
        self._clock = began - manifest["timings"]["seconds"]
        # The chunks depend on the study alone, so the results do not depend on who solves them.
        self._size = min(math.ceil(len(cases) / 32), _LONGEST_CHUNK)
        self._block = self._size * math.ceil(min(max(len(cases) / 4, _BLOCK.start), _BLOCK.stop) / self._size)
        self._to_retry = list(dict.fromkeys(map(self._chunk_of, manifest["lost"])))

    def _chunk_of(self, number: int) -> range:
        """The numbers of the cases that are solved with this one."""
        first = number - (number - 1) % self._size
        return range(first, min(first + self._size, len(self._cases) + 1))

    def has_work(self) -> bool:
        return bool(self._to_retry) or self.journal.done < len(self._cases)

    def note_other_versions(self, versions: dict[str, str]) -> None:
        before = self.manifest["versions"]
        if other := [f"{name} {number}" for name, number in versions.items() if before.get(name) != number]:
            self._add_notes([f"The sweep was resumed with other versions: {', '.join(other)}."])

    def solve(self, submit: Submit, slots: int, show: Callable[[int], None], in_blocks: bool) -> None:
        """Returns early, with the journal empty, if the sweep must begin again cold."""
        retries, self._to_retry = self._to_retry, []
        # A sweep that stopped inside a block was solving that one in small chunks.
        rest = range(self.journal.done + 1, len(self._cases) + 1)
        small = -self.journal.done % self._block if in_blocks else len(rest)
        fresh = itertools.chain(_cut(rest[:small], self._size), _cut(rest[small:], self._block))
        again: dict[range, list[Rows]] = {}
        saved = time.monotonic()
        for chunk, parts in _in_order(
            self._cases, itertools.chain(retries, fresh), submit, slots, self._size
        ):
            self.manifest["timings"]["seconds"] = time.perf_counter() - self._clock
            if any(rows.warm_start_misled for rows in parts):
                self.manifest["lost"] = []
                self.manifest["notes"].append(_SEVERAL_OPTIMA)
                self._name_first_failure("")
                self.journal.clear()
                return
            if chunk.start > self.journal.done:
                self._append(parts)
                show(self.journal.done)
                continue
            again[chunk] = parts
            if chunk == retries[-1] or time.monotonic() - saved > _REWRITE_EVERY:
                self._replace(again)
                again, saved = {}, time.monotonic()

    def _append(self, parts: list[Rows]) -> None:
        if not self.journal.statuses["failed"]:
            self._name_first_failure(next((rows.first_failure for rows in parts if rows.first_failure), ""))
        for rows in parts:
            self._add_notes(rows.notes, "warnings")
            self.manifest["lost"] += rows.lost
        self.journal.append(*parts)

    def _replace(self, again: dict[range, list[Rows]]) -> None:
        """A second try that loses a case which the first had solved is not kept."""
        lost, kept = set(self.manifest["lost"]), {}
        for chunk, parts in again.items():
            if (still_lost := {number for rows in parts for number in rows.lost}) <= lost:
                lost, kept[chunk] = lost - set(chunk) | still_lost, parts
                self._add_notes([note for rows in parts for note in rows.notes], "warnings")
        self.manifest["lost"] = sorted(lost)
        self.journal.replace(kept)
        failed = next((row for row in self.journal.results() if row["status"] == "failed"), None)
        self._name_first_failure(f"Case {failed['case']} failed: {failed['message']}" if failed else "")
        self.journal.commit()

    def _name_first_failure(self, message: str) -> None:
        others = [note for note in self.manifest["notes"] if not re.match(r"Case \d+ failed: ", note)]
        self.manifest["notes"] = [" ".join(message.split()), *others] if message else others

    def _add_notes(self, notes: list[str], *also_under: str) -> None:
        """The model's own go under "warnings" too, for the front of the report."""
        for key in ("notes", *also_under):
            if len(self.manifest[key]) < _MOST_NOTES:
                self.manifest[key] = list(dict.fromkeys(self.manifest[key] + notes))[:_MOST_NOTES]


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
