"""A saved solve's briefing. It takes many solves, so it is worked out when a report first asks for it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...data.errors import InputError
from ...data.files.text import note
from ...data.inputs.calibration import Calibration
from ...formulations import MODELS
from ...formulations.interface.briefing import Briefing
from ...solvers.errors import SolverError
from ...solvers.strategies.driver import choose_solver
from ..storage import own_runs
from ..storage.csv_files import rows_of
from ..storage.folder import SavedRun
from ..storage.json_values import json_ready
from ..storage.reports import keep_briefing, kept_briefing
from ..wording import for_a_board
from .briefing import Briefer, context_of
from .case import CaseSolver, collect_notes
from .formulation import Formulation
from .local_modules import ModuleText
from .result import Result

_SAME = 1e-6
_LEFT_OUT = "This report leaves out the curve, the cost of the rules and the main assumptions"


class _Unavailable(Exception):
    """Why the saved case cannot be solved again."""


def briefing_to_save(result: Result) -> dict[str, Any]:
    """What can be said with no further solve. Under `deferred` is what the rest takes, beside the inputs."""
    context, briefer = result.context, result.context.briefer
    if not isinstance(briefer, Briefer) or not briefer.needs_solves(result) or "briefing" in vars(result):
        return result.briefing
    formulation = briefer.formulation
    deferred = {
        "given": list(briefer.values),
        "file": formulation.path and str(formulation.path),
        "modules": {name: [text.file, text.is_package] for name, text in formulation.local_modules.items()},
    }
    if formulation.path and not own_runs.remember(_code_of(formulation)):
        return result.briefing  # a report would not be allowed to run this code
    known = asdict(Briefing(heading="As solved", caveats=for_a_board(briefer.notes)))
    return json_ready(known | {"figures": context.figures, "tables": context.tables, "deferred": deferred})


def with_briefing(run: SavedRun, run_code: bool = False) -> SavedRun:
    """The run with its whole briefing, or else with a caveat that says why some is left out.

    `run_code` allows a saved formulation that this user has never solved to be run.
    """
    saved = run.manifest.get("briefing", {})
    if "deferred" not in saved:
        return run
    if (briefing := kept_briefing(run.folder, run.manifest["fingerprint"])) is None:
        try:
            briefing = _solved_again(run, run_code).briefing
        except _Unavailable as reason:
            note(f"{run.folder}: {_LEFT_OUT}. {reason}")
            caveat = f"{_LEFT_OUT}, since the case could not be solved again."
            briefing = saved | {"caveats": [*saved["caveats"], caveat]}
        else:
            keep_briefing(run.folder, run.manifest["fingerprint"], briefing)
    return replace(run, manifest=run.manifest | {"briefing": briefing})


def _code_of(formulation: Formulation) -> list[Any]:
    texts = formulation.local_modules if formulation.texts is None else formulation.texts
    return [str(formulation.path), formulation.source, texts]


def _saved_formulation(manifest: Mapping[str, Any], run_code: bool) -> Formulation:
    """As it was when the case was solved, whatever has become of its files."""
    name, code, deferred = manifest["model"], manifest["formulation"], manifest["briefing"]["deferred"]
    if code["source"] is None:
        if name not in MODELS:
            raise _Unavailable(f"This optcap has no model {name!r}. Upgrade it.")
        return Formulation(name)
    texts = {
        module: ModuleText(file, code["modules"][module], is_package)
        for module, (file, is_package) in deferred["modules"].items()
    }
    formulation = Formulation(name, Path(deferred["file"]), code["source"], texts)
    if not (run_code or own_runs.is_remembered(_code_of(formulation))):
        raise _Unavailable(
            f"They need the Python code of {name}.py that is saved in it, which you have not run before. "
            "If you trust whoever made the folder, give `optcap report` the option --run-code."
        )
    return formulation


def _saved_calibration(run: SavedRun, formulation: Formulation) -> Calibration:
    inputs = run.manifest["inputs"]
    given = {name: inputs.get(name) for name in run.manifest["briefing"]["deferred"]["given"]}
    return Calibration(formulation.schema, str(run.folder)).override(given, "its inputs", run.folder)


def _solved_again(run: SavedRun, run_code: bool) -> Result:
    """The answer must be the saved one: optcap, a library or a file that the code reads may have changed."""
    formulation, settings = _saved_formulation(run.manifest, run_code), run.manifest["settings"]
    try:
        with collect_notes():
            # The IPOPT program may not be on this machine, and the built-in IPOPT takes the same options.
            name = settings["solver"].replace("ipopt-exe", "ipopt")
            solver = choose_solver(name, None, settings.get("options"), False)
            calibration = _saved_calibration(run, formulation)
            result = CaseSolver(formulation, solver, starts=settings["starts"])(calibration.inputs())
    except (InputError, SolverError) as error:
        raise _Unavailable(f"The case could not be solved again: {error}") from None
    saved, summary = rows_of(run.results)[0], run.summary
    names = [summary.objective, summary.capital or "", *run.manifest["briefing"]["figures"]]
    figures = {name: saved[name] for name in names if saved.get(name) is not None}
    noise = 1e-12 * max(map(abs, figures.values()), default=0)
    if result.status != "optimal" or not all(
        math.isclose(result.outputs.get(name, math.nan), value, rel_tol=_SAME, abs_tol=noise)
        for name, value in figures.items()
    ):
        raise _Unavailable(
            "The case now has another answer than the saved one, so optcap or something that the formulation "
            "uses has changed. For a whole report, solve it again with another --out."
        )
    return result.within(context_of(formulation, calibration, settings["starts"], result.notes))
