"""One self-contained HTML page, and the same tables for Jupyter."""

import base64
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..folder import SavedRun
from ..layout import (
    result_tables,
)
from ..result import Result
from .content import answer_tables, check_table, headline, input_tables

if TYPE_CHECKING:
    from .canvas import Chart

_KINDS = {"solve": "One case", "sweep": "A sweep", "compare": "A comparison of solvers"}


@functools.cache
def _templates() -> Any:
    import jinja2

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )


def notebook_view(result: Result) -> str:
    tables = result_tables(result.outputs, result.rows, result.labels)
    return _templates().get_template("notebook.html").render(result=result, tables=tables)


def page(run: SavedRun, charts: "list[Chart]") -> str:
    manifest = run.manifest
    statuses = set(run.results.status) - {"not installed", "refused"}
    trouble = sorted(statuses - {"optimal"})
    if manifest.get("agree") is False:
        trouble.append("solvers disagree")
    if not manifest["complete"]:
        trouble.append("unfinished")
    return (
        _templates()
        .get_template("page.html")
        .render(
            title=manifest.get("title") or f"{_KINDS[manifest['kind']]}: {manifest['model']}",
            headline=headline(run),
            trouble=trouble,
            notes=manifest["notes"],
            tables=answer_tables(run),
            charts=[(chart.title, base64.b64encode(chart.image("svg")).decode()) for chart in charts],
            inputs=input_tables(manifest),
            checks=check_table(run),
        )
    )
