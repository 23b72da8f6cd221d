"""`optcap reproduce`: each result that the papers print, beside the same result from a solve."""

import ast
import functools
import itertools
import operator
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...data import printed
from ...data.files.text import read_toml
from ...formulations.contract import Row
from ..display.terminal import print_json, print_table, print_text, say
from ..display.text_tables import TextTable
from ..engine.case import CaseSolver, collect_notes
from ..engine.result import Result
from ..engine.target import open_target

PRINTED = Path(printed.__file__).parent
AGREES = "agrees"
_EXPLAINED = ("misprint", "other definition", "not reconciled")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


@dataclass(frozen=True)
class Reproduction:
    rows: list[Row]

    @property
    def problems(self) -> list[Row]:
        return [row for row in self.rows if row["verdict"] not in (AGREES, *_EXPLAINED)]

    @property
    def counts(self) -> Counter[str]:
        return Counter(row["verdict"] for row in self.rows)

    @property
    def message(self) -> str:
        counts = "; ".join(f"{verdict}: {count}" for verdict, count in self.counts.most_common())
        return f"{len(self.rows)} printed results. {counts.capitalize()}. Sherris (2003) prints no numbers."

    def to_dict(self) -> dict[str, Any]:
        head = {
            "model": "all",
            "status": "failed" if self.problems else "optimal",
            "solver": "auto",
            "message": self.message,
        }
        outputs = {verdict.replace(" ", "_"): count for verdict, count in self.counts.items()}
        return head | {"outputs": outputs, "tables": {"figures": self.rows}}


class _Cases:
    """Evaluates a figure's `value`: arithmetic on `case.output` and `case.table["row"].column`.

    A row goes by its name or its number. A call such as `case(periods=3)` overrides inputs.
    """

    def __init__(self, cases: dict[str, dict[str, Any]]) -> None:
        self._cases, self._solvers = cases, dict[str, CaseSolver]()
        self._solve = functools.cache(self._solve_afresh)

    def _solve_afresh(self, name: str, changes: str = "{}") -> Result:
        case = self._cases[name] | ast.literal_eval(changes)
        with collect_notes():  # a paper's case is meant to inherit the bundled figures
            formulation, calibration = open_target(target := case.pop("target"), changes=case)
            inputs = calibration.inputs()
        if target not in self._solvers:
            self._solvers[target] = CaseSolver(formulation)
        return self._solvers[target](inputs)

    def __call__(self, formula: str) -> float | None:
        """None if the solve has no such result, as when it has no optimum."""
        try:
            return float(self._value(ast.parse(formula, mode="eval").body))
        except LookupError:
            return None

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.BinOp(left, how, right):
                return _OPERATORS[type(how)](self._value(left), self._value(right))
            case ast.Name(name):
                return self._solve(name)
            case ast.Call(ast.Name(name), [], keywords):
                return self._solve(name, repr({each.arg: ast.literal_eval(each.value) for each in keywords}))
            case ast.Attribute(owner, name):
                found = self._value(owner)
                return (found.outputs | found.rows if isinstance(found, Result) else found)[name]
            case ast.Subscript(table, ast.Constant(label)):
                rows = self._value(table)
                if isinstance(label, int):
                    return rows[label - 1]
                return [row for row in rows if label in row.values()][0]
        return ast.literal_eval(node)


def _read_figure(text: str) -> tuple[float, float]:
    """A figure as it is printed: its value, and half a unit of its last digit."""
    digits, scale = text.removesuffix("%").replace(",", ""), 0.01 if text.endswith("%") else 1.0
    return float(digits) * scale, 0.5 * 10.0 ** -len(digits.partition(".")[2]) * scale


def _matches(computed: float | None, text: str, allowance: float) -> bool:
    if computed is None or text == "none":
        return computed is None and text == "none"
    value, rounding = _read_figure(text)
    return abs(computed - value) <= rounding * (1 + 1e-9) + allowance * abs(value)


def _like(computed: float | None, text: str) -> str:
    """In the printed figure's form, with one more digit."""
    if computed is None:
        return "none"
    places = len(text.removesuffix("%").partition(".")[2]) + ("," not in text)
    return f"{100 * computed:z,.{places}f}%" if text.endswith("%") else f"{computed:z,.{places}f}"


def _figures(group: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A group is one figure, or one for each of `each`, which fills the braces in `what` and `value`."""
    if "each" not in group:
        yield group
        return
    for position, each in enumerate(group["each"]):
        fill = each if isinstance(each, list) else [each]
        own = {key: group[key][position] for key in ("printed", "computed") if key in group}
        yield group | own | {key: group[key].format(*fill) for key in ("what", "value") if key in group}


def _judge(figure: dict[str, Any], computed: float | None, allowance: float) -> tuple[str, str]:
    if "verdict" not in figure:
        if _matches(computed, figure["printed"], allowance):
            return AGREES, ""
        return "unexplained", "It differs from the printed figure, and no reason is recorded."
    if not _matches(computed, figure["computed"], 1e-5):
        return "moved", f"It was {figure['computed']} when its explanation was recorded."
    if figure["verdict"] == "other definition" and not _matches(computed, figure["printed"], allowance):
        return "unexplained", "It differs from the printed figure even under the paper's own definition."
    return figure["verdict"], figure["reason"]


def reproduce(folder: Path = PRINTED) -> Reproduction:
    rows = []
    for paper in (read_toml(path) for path in sorted(folder.glob("*.toml"))):
        evaluate = _Cases(paper["cases"])
        for figure in (figure for group in paper["figures"] for figure in _figures(group)):
            computed = evaluate(figure["value"]) if "value" in figure else None
            allowance = paper["rounding"][figure["rounding"]] if "rounding" in figure else 0.0
            verdict, reason = _judge(figure, computed, allowance)
            numbers = {
                "printed": _read_figure(figure["printed"])[0],
                "computed": computed,
                "allowance": allowance,
            }
            texts = {"as_printed": figure["printed"], "as_computed": _like(computed, figure["printed"])}
            rows.append(
                {
                    "paper": paper["paper"],
                    "where": figure["where"],
                    "what": figure["what"],
                    **numbers,
                    **texts,
                    "verdict": verdict,
                    "reason": reason,
                }
            )
    return Reproduction(rows)


def redraw(folder: Path) -> list[Path]:
    """The papers' result figures as PNG files, from the bundled studies."""
    from ..batch.runner import run_study
    from ..batch.study import STUDIES, Study
    from ..display.charts.saved_run import charts_of, save_charts
    from ..storage.folder import read_run
    from .solve import solve

    paths = []
    singles = {
        name: case
        for path in PRINTED.glob("*.toml")
        for name, case in read_toml(path).get("drawings", {}).items()
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name, case in singles.items():
            solve(case.pop("target"), case, out=Path(scratch, name))
        for study in STUDIES.glob("*.toml"):
            run_study(Study.of(study), Path(scratch, study.stem))
        for run in sorted(Path(scratch).iterdir()):
            paths += save_charts(charts_of(read_run(run)), folder, "png", f"{run.name}-")
    return paths


def print_reproduction(reproduction: "Reproduction", as_json: bool) -> None:
    if as_json:
        print_json(reproduction.to_dict())
    else:
        for paper, rows in itertools.groupby(reproduction.rows, lambda row: row["paper"]):
            reasons: dict[str, int] = {}
            lines = []
            for row in rows:
                mark = f" [{reasons.setdefault(row['reason'], len(reasons) + 1)}]" if row["reason"] else ""
                lines.append(
                    [row["where"], row["what"], row["as_printed"], row["as_computed"], row["verdict"] + mark]
                )
            headers = ["Where", "What", "Printed", "Computed", "Verdict"]
            print_table(
                TextTable(paper, headers, lines, [False, False, True, True, False], [False] * len(lines))
            )
            for reason, number in reasons.items():
                print_text(f"[{number}] {reason}")
        print_text(f"\n{reproduction.message}")
    for row in reproduction.problems:
        say(f"{row['paper']}, {row['where']}, {row['what']}: {row['verdict']}. {row['reason']}")
