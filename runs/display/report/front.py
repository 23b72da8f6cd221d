"""The front of a report: the figures and the words that a board reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ....formulations.interface.wording import listed
from ...engine.result import ANSWERED
from ...storage.folder import SavedRun
from ...wording import cell_text, for_a_board, is_number, mid_sentence, title_of, unit_of
from ..charts.study import drivers, is_sampled, key_outputs
from ..text_tables import SOLVER_LABELS, TextTable, text_table
from .content import labels_of, outputs_of, rows_of, tables_of

_MOST_FIGURES = 6
_MOST_ROWS = 20
_STRONG = 0.2
_NEGLIGIBLE = 1e-8
_MOST_WARNINGS = 3
_HEADINGS = {
    "changes": "What to change",
    "limits": "Which limits bind",
    "rules": "What the rules cost",
    "assumptions": "The assumptions that matter most",
    "caveats": "Before you decide",
}


@dataclass(frozen=True)
class Front:
    figures: TextTable | None = None
    words: dict[str, list[str]] = field(default_factory=dict)
    """Sentences under their headings."""
    tables: list[TextTable] = field(default_factory=list)


def figure_names(run: SavedRun) -> list[str]:
    outputs, summary = outputs_of(run), run.summary
    chosen = run.manifest.get("briefing", {}).get("figures") or [summary.capital, summary.objective, *outputs]
    return [name for name in dict.fromkeys(chosen) if name in outputs][:_MOST_FIGURES]


def _figure_text(value: Any, unit: str) -> str:
    if unit == "fraction" and is_number(value) and 0 < value < _NEGLIGIBLE:
        return f"<{_NEGLIGIBLE:.6%}"
    if unit != "fraction" and is_number(value) and abs(value) >= 1e9:
        return f"{cell_text(value / 1e9, unit, 4)}bn"  # in full, three of them would not fit across a phone
    return cell_text(value, unit, 4)


def caveats_of(run: SavedRun) -> list[str]:
    """Of a solve. An early run has only its notes."""
    manifest = run.manifest
    return (
        manifest["briefing"].get("caveats", []) if "briefing" in manifest else for_a_board(manifest["notes"])
    )


def figure_table(run: SavedRun, names: list[str], columns: Mapping[str, Mapping[str, Any]]) -> TextTable:
    """A row for each figure, and a column for each set of their values that is not empty."""
    labels, filled = run.labels, {heading: values for heading, values in columns.items() if values}
    rows = [
        [
            title_of(name, labels),
            *(_figure_text(each.get(name), unit_of(name, labels)) for each in filled.values()),
        ]
        for name in names
    ]
    return TextTable("", ["", *filled], rows, [False] + [True] * len(filled), [False] * len(rows))


def front_of(run: SavedRun) -> Front:
    if run.manifest["kind"] == "compare":
        columns = ["case", "solver", "status", "objective", "agrees"]
        table = text_table("solvers", rows_of(run.results[columns]), {**run.labels, **SOLVER_LABELS}, 12)
        return Front(tables=[table])
    return _of_sweep(run) if run.manifest["kind"] == "sweep" else _of_solve(run)


def _of_solve(run: SavedRun) -> Front:
    briefing, names = run.manifest.get("briefing", {}), figure_names(run)
    today = briefing.get("today") or {}
    optimised = run.summary.maximise is not None and run.results.status[0] == "optimal"
    answer = briefing.get("heading") or ("Recommended" if optimised else "Value")
    columns = {"Today": today, answer: briefing.get("recommended") or outputs_of(run)}
    parts = briefing | {"caveats": [] if briefing.get("sections") else caveats_of(run)}
    words = {heading: parts[part] for part, heading in _HEADINGS.items() if parts.get(part)}
    saved = tables_of(run)
    tables = [
        text_table(name, rows_of(saved[name]), run.labels, _MOST_ROWS)
        for name in briefing.get("tables", ())
        if name in saved and len(saved[name]) <= _MOST_ROWS and not briefing.get("sections")
    ]
    return Front(figure_table(run, names, columns) if names else None, words, tables)


def _of_sweep(run: SavedRun) -> Front:
    varied, labels = run.manifest["settings"]["varied"], labels_of(run)
    answered = run.results[run.results.status.isin(ANSWERED)]
    names = key_outputs(answered, varied, run.summary, run.base)
    if not names:
        return Front()
    sampled = is_sampled(run.results, varied, run.has_hypercube)
    levels = (
        {"Low (5%)": 0.05, "Median": 0.5, "High (95%)": 0.95}
        if sampled
        else {"Lowest": 0, "Median": 0.5, "Highest": 1}
    )
    figures = figure_table(
        run, names, {heading: answered[names].quantile(q).to_dict() for heading, q in levels.items()}
    )

    first, title = names[0], mid_sentence(title_of(names[0], labels))
    low, high = (
        cell_text(float(end), unit_of(first, labels), 4) for end in answered[first].quantile([0.05, 0.95])
    )
    sentences = [f"In nine cases out of ten, {title} is between {low} and {high}."] if sampled else []
    effects = _correlations(answered, varied, first) if sampled else _directions(answered, varied, first)
    moves = [form.format(mid_sentence(title_of(key, labels))) for key, form in list(effects.items())[:3]]
    if moves:
        order = ", the strongest effect first" if len(moves) > 1 else ""
        sentences.append(f"Over these cases, {title} {'mostly ' * sampled}{listed(moves)}{order}.")
    warnings = for_a_board(run.manifest.get("warnings", ()))[:_MOST_WARNINGS]
    words = {"In short": sentences, "Warnings from one or more cases": warnings}
    return Front(figures, {heading: each for heading, each in words.items() if each})


def _correlations(cases: Any, varied: list[str], output: str) -> dict[str, str]:
    """By input, the strongest first, how the output follows it. A small sample shows some by chance alone."""
    least = max(_STRONG, 2 / math.sqrt(len(cases)))
    return {
        key: f"{'rises' if strength > 0 else 'falls'} with {{}} (rank correlation {strength:.2f})"
        for key, strength in drivers(cases, varied, output).items()
        if abs(strength) >= least
    }


def _directions(cases: Any, varied: list[str], output: str) -> dict[str, str]:
    """The same, from the cases that differ in that input alone."""
    inputs = [key for key in varied if key in cases and key != "label"]
    noise, found = 1e-7 * cases[output].abs().max(), []
    for key in (key for key in inputs if cases[key].dtype.kind in "if"):
        rows = cases.dropna(subset=key).sort_values(key, kind="stable")
        others = [rows[other] for other in inputs if other != key] or [rows.status]
        alike = rows[output].groupby(others, dropna=False, sort=False)
        steps = alike.diff()
        ways = [way for way, moved in (("rises", steps > noise), ("falls", steps < -noise)) if moved.any()]
        if ways:
            form = f"{'both ' * (len(ways) > 1)}{' and '.join(ways)} with {{}}"
            found.append(((alike.max() - alike.min()).max(), key, form))
    return {key: form for _, key, form in sorted(found, reverse=True)}
