"""`optcap sweep`."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...data.files.text import note
from ..batch.runner import TIME_LIMIT, run_study
from ..batch.study import Study
from ..display.terminal import print_json, print_text, say_notes
from ..engine.result import ANSWERED
from ..engine.target import Target
from ..storage.folder import SavedRun

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    target: Target | list[Target],
    vary: Mapping[str, Any] | None = None,
    *,
    cases: Any = None,
    set: Mapping[str, Any] | None = None,
    ranges: Mapping[str, Any] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    solver: str | None = None,
    starts: int | None = None,
    calibration: Target | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float | None = TIME_LIMIT,
    ipopt_path: str | Path | None = None,
    **inputs: Any,
) -> "pd.DataFrame":
    """Solve many cases, and return a row for each. With `out`, `read_run(out).tables` has the rest.

    `set`, and any keyword that is not an option, overrides an input as `--set` does.
    """
    sources = {"vary": vary, "cases": cases, "ranges": ranges, "samples": samples, "seed": seed}
    changes = {**(set or {}), **inputs}
    study = Study.of(target, set=changes, solver=solver, starts=starts, calibration=calibration, **sources)
    time_limit = TIME_LIMIT if time_limit is None else time_limit
    with tempfile.TemporaryDirectory() as scratch:
        manifest = run_study(study, Path(out or scratch), workers, scheduler, time_limit, ipopt_path)
        for message in manifest["notes"] + _advice(manifest):
            note(message)
        results = SavedRun(Path(out or scratch), manifest).results
    for_charts = {key: manifest[key] for key in ("labels", "summary", "money_unit")}
    settings = {"varied": manifest["settings"]["varied"], "ranges": list(manifest["settings"]["ranges"])}
    results.attrs["sweep"] = for_charts | {
        "settings": settings,
        "formulation": {"base": manifest["formulation"]["base"]},
    }
    return results


def status_of(manifest: Mapping[str, Any]) -> str:
    """That of a case with no answer, if there is one. It is `optimal` only if every case is."""
    return min(
        manifest["statuses"], key=lambda status: (status in ANSWERED, status == "optimal"), default="failed"
    )


def print_sweep(manifest: dict[str, Any], folder: Path, as_json: bool) -> None:
    statuses, seconds = manifest["statuses"], manifest["timings"]["seconds"]
    counts = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
    total = sum(statuses.values())
    message = (
        f"{total:,} {'case' if total == 1 else 'cases'} in {seconds:.1f} s: {counts}. Results are in "
        f"{folder / 'results.csv'}."
    )
    if as_json:
        head = {
            "model": manifest["model"],
            "status": status_of(manifest),
            "solver": manifest["settings"]["solver"],
        }
        print_json(head | {"message": message, "outputs": statuses, "tables": {}, "notes": manifest["notes"]})
    else:
        print_text(message)
    say_notes(manifest["notes"] + _advice(manifest))


def _advice(manifest: dict[str, Any]) -> list[str]:
    if not (lost := len(manifest.get("lost", ()))):
        return []
    return [
        f"{lost:,} {'case' if lost == 1 else 'cases'} ran out of time or memory, or lost a worker or a file. "
        "To try again, run the same command, with a longer --time-limit if need be."
    ]
