"""What a report says: its headline, and its tables as text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ....formulations.contract import Output
from ....formulations.interface.wording import listed
from ...engine.bundled import without_csv_only
from ...engine.result import ANSWERED
from ...storage.csv_files import rows_of
from ...storage.folder import SavedRun
from ...wording import cell_text, input_title, is_number, mid_sentence, title_of, unit_of
from ..charts.study import key_outputs
from ..text_tables import SOLVER_LABELS, TextTable, result_tables, text_table

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 40
_MOST_SENSITIVITIES = 14
_CHECKS = {
    "programs": "Programs solved",
    "evaluations": "Function evaluations",
    "violation": "Largest relative constraint violation",
    "stationarity": "Largest relative error in the first-order conditions",
    "nodes": "Nodes in the search over whole numbers",
    "bound": "Bound on the objective",
    "gap": "Relative gap to that bound",
}


def labels_of(run: SavedRun) -> dict[str, Output]:
    """With titles for a sweep's varied inputs, which the manifest names by their keys."""
    labels, varied = run.labels, run.manifest["settings"].get("varied", ())
    return labels | {key: Output(input_title(key), labels[key].unit) for key in varied if key in labels}


def outputs_of(run: SavedRun) -> dict[str, float]:
    return {
        name: value for name, value in rows_of(run.results)[0].items() if name != "case" and is_number(value)
    }


def tables_of(run: SavedRun) -> "dict[str, pd.DataFrame]":
    """Without those that are left to their CSV files."""
    return {
        name: run.table(name) for name in without_csv_only(dict.fromkeys(run.manifest["tables"]), run.base)
    }


def notes_of(run: SavedRun) -> list[str]:
    saved = run.manifest["tables"]
    shown = without_csv_only(dict.fromkeys(saved), run.base)
    elsewhere = [
        f"{name}.csv in the run's folder is too long to repeat here." for name in saved if name not in shown
    ]
    return [*run.manifest["notes"], *elsewhere]


def headline(run: SavedRun) -> str:
    """The answer, in a sentence."""
    if run.manifest["kind"] != "sweep":
        return run.manifest.get("message", "")
    results, name, labels = run.results, run.summary.objective, labels_of(run)
    answered, planned = results[results.status.isin(ANSWERED)], run.manifest["settings"]["count"]
    ending = " or ".join(sorted(set(answered.status))) or "optimal"
    found = (
        f"{len(answered):,} of {len(results):,} cases are {ending}"
        if len(answered) < len(results)
        else f"All {len(results):,} cases are {ending}"
        if len(results) > 1
        else f"The one case is {ending}"
    )
    if len(results) < planned:
        found += f" so far; the sweep stopped before its {planned:,} were done"
    if name not in answered or answered[name].isna().all():
        return f"{found}."

    def span(column: str) -> str:
        low, high = (
            cell_text(float(value), unit_of(column, labels), 4)
            for value in answered[column].agg(["min", "max"])
        )
        return f"from {low} to {high}" if low != high else f"level at {low}"

    capital, varied = run.summary.capital, run.manifest["settings"]["varied"]
    also = (
        f", and {mid_sentence(title_of(capital, labels))} {span(capital)}"
        if capital and capital in answered and capital not in varied
        else ""
    )
    inputs = [mid_sentence(title_of(key, labels)) for key in varied if key not in ("label", "calibration")]
    across = f" as {listed(inputs)} {'vary' if inputs[1:] else 'varies'}" if 0 < len(inputs) <= 3 else ""
    return f"{title_of(name, labels).partition(', ')[0]} runs {span(name)}{also}{across}. {found}."


def _pairs(title: str, headers: list[str], rows: list[list[str]]) -> TextTable:
    return TextTable(title, headers, rows, [False] * len(headers), [False] * len(rows))


def as_given(value: Any, unit: str = "number") -> str:
    if isinstance(value, list):
        between = "; " if any(isinstance(item, list) for item in value) else ", "
        shown = between.join(as_given(item, unit) for item in value[:24])
        return f"{shown}, ... ({len(value):,} in all)" if len(value) > 24 else shown
    if isinstance(value, dict):
        return "; ".join(f"{name}: {as_given(each, unit)}" for name, each in value.items())
    if not is_number(value):
        return cell_text(value)
    return f"{100 * value:,.12g}%" if unit == "fraction" else f"{value:,.{12 if abs(value) < 1e11 else 16}g}"


def input_cells(manifest: Mapping[str, Any]) -> list[tuple[str, list[str], list[list[Any]]]]:
    """The inputs as tables, each with a title, headers and rows. Numbers stay numbers."""
    inputs, sources, singles, tables = manifest["inputs"], manifest["sources"], [], []
    varied = manifest["settings"].get("varied", [])
    for name, value in inputs.items():
        credits = (
            text if key.count(".") < 2 else f"{key} from {text}"
            for key, text in sources.items()
            if key.partition(".")[0] == name
        )
        source = "; ".join(dict.fromkeys(credits))
        if isinstance(value, dict) and "path" not in value:
            value = [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
        elif isinstance(value, list) and value and isinstance(value[0], list):
            labels = [row["name"] for row in inputs[manifest["matrices"][name]]]
            value = [
                {"": label, **dict(zip(labels, row, strict=True))}
                for label, row in zip(labels, value, strict=True)
            ]
        if isinstance(value, list) and value and isinstance(value[0], dict):
            columns = list(dict.fromkeys(column for row in value for column in row))
            tables.append((name, columns, [[row.get(column) for column in columns] for row in value]))
            value = "see the table"
        value = value["path"] if isinstance(value, dict) else value
        singles.append([name, "varied" if name in varied else value, source])
    return [("", ["Input", "Value", "Source"], singles), *tables]


def input_unit(manifest: Mapping[str, Any], key: str) -> str:
    """Of an input, or of a cell such as `lines.CTP.cv`. An early run did not record the units."""
    units, name = manifest.get("units", {}), key.partition(".")[0]
    return units.get(f"{name}.{key.rpartition('.')[2]}") or units.get(name) or "number"


def input_tables(manifest: Mapping[str, Any], most: int = _MOST_ROWS) -> list[TextTable]:
    """Inputs go by their titles and units, and are shown as they were given, unrounded."""
    (_, _, singles), *others = input_cells(manifest)

    def titled(name: str, unit: str) -> str:
        money = manifest.get("money_unit")
        words = {"money": money, "per money": money and f"per unit of {money}", "years": "years"}.get(unit)
        return input_title(name) + (f" ({words})" if words else "")

    rows = [
        [titled(key, unit := input_unit(manifest, key)), as_given(value, unit), key, source]
        for key, value, source in singles
    ]
    tables = [
        _pairs(
            "The calibration" * bool(manifest["settings"].get("varied")),
            ["Input", "Value", "Key", "Source"],
            rows,
        )
    ]
    for name, columns, cells in others:
        units = [input_unit(manifest, f"{name}.{column}") for column in columns]
        is_of_records = any(f"{name}.{column}" in manifest.get("units", {}) for column in columns)
        headers = list(map(titled, columns, units)) if is_of_records else columns
        units = units if is_of_records else ["number"] * len(columns)
        body = [list(map(as_given, row, units)) for row in cells[:most]]
        numeric = [any(map(is_number, column)) for column in zip(*cells[:most], strict=True)]
        tables.append(
            TextTable(input_title(name), headers, body, numeric, [False] * len(body), len(cells[most:]))
        )
    return tables


def _varied_columns(run: SavedRun) -> list[str]:
    return [key for key in run.manifest["settings"].get("varied", ()) if key in run.results]


def varied_inputs(run: SavedRun) -> list[TextTable]:
    """The other tables of inputs show only the calibration that the cases start from."""
    labels, rows = labels_of(run), []
    for key in _varied_columns(run):
        column = run.results[key].drop_duplicates()
        values = [
            as_given(row[key], unit_of(key, labels)) or "none" for row in rows_of(column.head(7).to_frame())
        ]
        if len(column) > 6 and column.dtype.kind in "if":
            low, high = (cell_text(float(end), unit_of(key, labels)) for end in (column.min(), column.max()))
            values = [f"{len(column):,} values from {low} to {high}"]
        elif len(column) > 6:
            values[6:] = [f"... ({len(column):,} in all)"]
        rows.append([title_of(key, labels), "; ".join(values), key])
    return [_pairs("Varied, in place of the values below", ["Input", "Values", "Key"], rows)] if rows else []


def check_table(run: SavedRun) -> TextTable:
    manifest, results = run.manifest, run.results
    rows = [
        [
            heading,
            ", ".join(
                f"{name} ({count:,})" if len(results) > 1 else name
                for name, count in results[column].value_counts().items()
            ),
        ]
        for heading, column in (("Status", "status"), ("Solver", "solver"))
    ]
    rows += [
        [heading, cell_text(manifest["checks"][name])]
        for name, heading in _CHECKS.items()
        if name in manifest.get("checks", {})
    ]
    rows += [
        ["Run", f"{manifest['timings']['started']}, in {manifest['timings']['seconds']:.2f} s"],
        ["Formulation's SHA-256", manifest["formulation"]["sha256"]],
        ["Versions", ", ".join(f"{name} {number}" for name, number in manifest["versions"].items())],
    ]
    return _pairs("", ["Check", "Result"], rows)


def answer_tables(run: SavedRun) -> list[TextTable]:
    kind, results, labels = run.manifest["kind"], run.results, labels_of(run)
    if kind == "solve":
        tables = {name: rows_of(frame) for name, frame in tables_of(run).items()}
        tables.pop("cost_curve", None)  # it is the first chart
        if "sensitivity" in tables:
            tables["largest_sensitivities"] = tables.pop("sensitivity")[:_MOST_SENSITIVITIES]
        return result_tables(outputs_of(run), tables, labels, _MOST_ROWS)
    if kind == "compare":
        return [text_table("solvers", rows_of(results), {**labels, **SOLVER_LABELS}, 200)]
    varied, others = _varied_columns(run), results[~results.status.isin(ANSWERED)]
    shown = results[["case", *varied, "status", *key_outputs(results, varied, run.summary, run.base)]]
    tables_shown = [text_table("cases", rows_of(shown), labels, _MOST_ROWS)]
    if len(others):
        tables_shown.append(
            text_table(
                "cases_without_an_optimum",
                rows_of(others[["case", *varied, "status", "message"]]),
                labels,
                20,
            )
        )
    return tables_shown
