"""A Result as charts, and as Jupyter shows it."""

from typing import TYPE_CHECKING

from ..engine.bundled import without_csv_only
from ..engine.result import ANSWERED, Result
from .html import template
from .text_tables import result_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def charts_of_result(result: Result) -> "dict[str, Figure]":
    from .charts.canvas import Canvas, figures_of, styled
    from .charts.case import draw_case

    context = result.context
    canvas = Canvas(result.labels, context.money_unit)
    if result.status in ANSWERED:
        with styled():
            draw_case(canvas, result.outputs, result.tables, context.summary, result.briefing, context.base)
    return figures_of(canvas.charts)


def notebook_view(result: Result) -> str:
    tables = result_tables(result.outputs, without_csv_only(result.rows, result.context.base), result.labels)
    return template("notebook.html").render(result=result, tables=tables)
