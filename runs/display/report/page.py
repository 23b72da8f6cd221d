"""One self-contained HTML page."""

import base64
from typing import TYPE_CHECKING

from ...storage.folder import SavedRun
from ..html import template
from .content import answer_tables, check_table, headline, input_tables

if TYPE_CHECKING:
    from ..charts.canvas import Chart

_KINDS = {"solve": "One case", "sweep": "A sweep", "compare": "A comparison of solvers"}


def page(run: SavedRun, charts: "list[Chart]") -> str:
    manifest = run.manifest
    statuses = set(run.results.status) - {"not installed", "refused"}
    trouble = sorted(statuses - {"optimal"})
    if manifest.get("agree") is False:
        trouble.append("solvers disagree")
    if not manifest["complete"]:
        trouble.append("unfinished")
    return template("page.html").render(
        title=manifest.get("title") or f"{_KINDS[manifest['kind']]}: {manifest['model']}",
        headline=headline(run),
        trouble=trouble,
        notes=manifest["notes"],
        tables=answer_tables(run),
        charts=[(chart.title, base64.b64encode(chart.image("svg")).decode()) for chart in charts],
        inputs=input_tables(manifest),
        checks=check_table(run),
    )
