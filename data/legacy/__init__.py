"""What earlier releases offered and today's code no longer uses. Nothing new belongs here."""

_ROWS = ["data.legacy.named_rows", "data.shapes.row_headers"]
MOVED = {
    "data.text": ["data.files.text"],
    "data.cells": ["data.files.cell_values"],
    "data.grid": ["data.files.sheets"],
    "data.xlsx": ["data.files.xlsx_formats"],
    "data.tables": ["data.files.tables"],
    "data.rows": ["data.shapes.named_rows", *_ROWS],
    "data.matrices": ["data.shapes.matrices"],
    "data.frames": ["data.legacy.loss_tables"],
    "data.triangle": ["data.shapes.triangles.reading"],
    "data.periods": ["data.legacy.periods"],
    "data.calibration": ["data.inputs.calibration"],
    "data.overrides": ["data.inputs.overrides"],
    "data.sources": ["data.inputs.credits"],
    "data.workbook": ["data.inputs.workbook"],
    "data.writing": ["data.inputs.toml_writer"],
    "data.moved": ["data.legacy.finder"],
    "data.shapes.choices": ["data.shapes.losses.choices"],
    "data.shapes.event_years": ["data.legacy.loss_tables", "data.shapes.losses.event_years"],
    "data.shapes.events": ["data.legacy.loss_tables"],
    "data.shapes.headers": ["data.legacy.loss_tables"],
    "data.shapes.lookalikes": ["data.shapes.losses.lookalikes"],
    "data.shapes.named_rows": _ROWS,
    "data.shapes.scenarios": ["data.legacy.loss_tables", "data.shapes.losses.guess_scenarios"],
    "data.shapes.summary_rows": ["data.shapes.losses.summary_rows"],
    "data.shapes.survey": ["data.legacy.loss_tables"],
    "data.shapes.triangles.periods": ["data.legacy.periods"],
    "data.shapes.triangles.reading": ["data.legacy.periods"],
    "data.shapes.triangles.columns": ["data.legacy.triangle_columns", "data.shapes.headers"],
}
"""For each released module, the modules that now hold its names."""
