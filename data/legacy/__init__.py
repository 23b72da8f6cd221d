"""What earlier releases offered and today's code no longer uses. Nothing new belongs here."""

MOVED = {
    "data.text": ["data.files.text"],
    "data.cells": ["data.files.cell_values"],
    "data.grid": ["data.files.sheets"],
    "data.xlsx": ["data.files.xlsx_formats"],
    "data.tables": ["data.files.tables"],
    "data.rows": ["data.shapes.named_rows"],
    "data.matrices": ["data.shapes.matrices"],
    "data.frames": ["data.shapes.scenarios"],
    "data.triangle": ["data.shapes.triangles.reading"],
    "data.periods": ["data.shapes.triangles.periods"],
    "data.calibration": ["data.inputs.calibration"],
    "data.overrides": ["data.inputs.overrides"],
    "data.sources": ["data.inputs.credits"],
    "data.workbook": ["data.inputs.workbook"],
    "data.writing": ["data.inputs.toml_writer"],
    "data.moved": ["data.legacy.finder"],
}
"""For each released module, the modules that now hold its names."""
