"""One self-contained HTML page: the answer and its picture first, and an appendix for the analyst."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from ....formulations.interface.briefing import View
from ...engine.result import ANSWERED
from ...storage.folder import SavedRun
from ..html import template
from ..text_tables import TextTable, column_groups, view_table, with_columns
from .content import answer_tables, check_table, headline, input_tables, notes_of, outputs_of, varied_inputs
from .differences import changed_figures, changed_inputs, changed_tables
from .front import caveats_of, figure_names, front_of

if TYPE_CHECKING:
    from ..charts.canvas import Chart

_KINDS = {"solve": "One case", "sweep": "A sweep", "compare": "A comparison of solvers"}
_MOST_IN_VIEW = 150
_PAGE_WIDTH = 104
"""Characters of a table that fit across A4."""
_VIEW_WIDTH = 116
"""A view's columns were chosen to stand together, so its names are wrapped tighter before it is split."""


class Picture(NamedTuple):
    title: str
    wide: str
    narrow: str | None


def _pictures(charts: "Sequence[Chart]", narrow: "Sequence[Chart]") -> list[Picture]:
    def encoded(chart: "Chart") -> str:
        return base64.b64encode(chart.image("svg")).decode()

    for_phones = {chart.name: chart for chart in narrow}
    return [
        Picture(chart.title, encoded(chart), encoded(for_phones[chart.name]) if narrow else None)
        for chart in charts
    ]


def _across_the_page(tables: Iterable[TextTable], room: int = _PAGE_WIDTH) -> list[TextTable]:
    """A wide table goes on in further ones below it. Text wraps, and numbers do not."""
    parts = []
    for table in tables:
        widths = []
        for column, header in enumerate(table.headers):
            longest = max((len(row[column]) for row in table.rows), default=0)
            widths.append(
                3 + max([longest if table.numeric[column] else min(longest, 18), *map(len, header.split())])
            )
        for number, group in enumerate(column_groups(table, widths, room)):
            parts.append(
                replace(
                    with_columns(table, group),
                    title=table.title + ", continued" * bool(number and table.title),
                )
            )
    return parts


def _trouble(run: SavedRun) -> list[str]:
    trouble = sorted(set(run.results.status) - {*ANSWERED, "not installed", "refused"})
    if run.manifest["kind"] == "sweep":
        trouble = [f"{(run.results.status == status).sum():,} {status}" for status in trouble]
    if run.manifest.get("agree") is False:
        trouble.append("solvers disagree")
    return trouble if run.manifest["complete"] else [*trouble, "unfinished"]


def _heading(run: SavedRun) -> dict[str, Any]:
    manifest = run.manifest
    what = f"{_KINDS[manifest['kind']]} of the {manifest['model']} model"
    unit = f". Money is in {manifest['money_unit']}" if manifest.get("money_unit") else ""
    return {
        "title": manifest.get("title") or what,
        "about": (f"{what}, run" if manifest.get("title") else "Run")
        + f" on {manifest['timings']['started'][:10]}{unit}.",
    }


def _section(run: SavedRun, section: Mapping[str, Any], pictures: Mapping[str, Picture]) -> dict[str, Any]:
    tables = [
        view_table(View(**view), run.labels, _MOST_IN_VIEW) for view in section["views"] if view["rows"]
    ]
    return {
        **section,
        "pictures": [pictures[name] for name in section["charts"] if name in pictures],
        "tables": _across_the_page(tables, _VIEW_WIDTH),
    }


def page(run: SavedRun, charts: "list[Chart]", narrow: "Sequence[Chart]" = ()) -> str:
    """`narrow` holds the same charts, laid out for a phone."""
    front, pictures = front_of(run), _pictures(charts, narrow)
    sections = run.manifest.get("briefing", {}).get("sections", [])
    by_name = {chart.name: picture for chart, picture in zip(charts, pictures, strict=True)}
    placed = {name for section in sections for name in section["charts"]}
    pictures = [picture for name, picture in by_name.items() if name not in placed]
    leading = sum(chart.lead for chart in charts)
    return template("page.html").render(
        **_heading(run),
        headline=headline(run),
        trouble=_trouble(run),
        figures=front.figures,
        leading=pictures[:leading],
        wide=[] if leading else pictures[:1],
        words=front.words,
        tables=_across_the_page(front.tables),
        charts=pictures[max(leading, 1) :],
        sections=[_section(run, section, by_name) for section in sections],
        caveats=caveats_of(run) if sections else [],
        notes=notes_of(run),
        results=_across_the_page(answer_tables(run)),
        inputs=_across_the_page(varied_inputs(run) + input_tables(run.manifest)),
        checks=check_table(run),
        is_only_valued=set(run.results.status) == {"valued"},
    )


def page_of_two(
    runs: list[SavedRun], names: list[str], charts: "list[Chart]", narrow: "Sequence[Chart]"
) -> str:
    """Two saved solves side by side."""
    figures = list(dict.fromkeys(name for run in runs for name in figure_names(run)))
    others = [name for name in outputs_of(runs[0]) | outputs_of(runs[1]) if name not in figures]
    titles, units = (
        list(dict.fromkeys(filter(None, (run.manifest.get(key) for run in runs))))
        for key in ("title", "money_unit")
    )
    about = [" beside ".join(titles), f"Money is in {units[0]}" if len(units) == 1 else ""]
    caveats = [caveats_of(run) for run in runs]
    trouble = [
        f"{name} is {problem}" for run, name in zip(runs, names, strict=True) for problem in _trouble(run)
    ]
    return template("two.html").render(
        title=f"{names[0]} beside {names[1]}",
        about=" ".join(f"{part}." for part in about if part),
        trouble=trouble,
        units=units,
        caveats=dict.fromkeys(
            ("Both" if all(caveat in each for each in caveats) else name, caveat)
            for name, own in zip(names, caveats, strict=True)
            for caveat in own
        ),
        answers=[(name, headline(run), run.manifest["notes"]) for run, name in zip(runs, names, strict=True)],
        figures=changed_figures(runs, names, figures),
        inputs=changed_inputs(runs, names),
        pictures=_pictures(charts, narrow),
        results=[changed_figures(runs, names, others, "Other figures"), *changed_tables(runs, names)],
    )
