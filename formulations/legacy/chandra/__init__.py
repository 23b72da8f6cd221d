"""Released names and copies of `chandra`."""

MOVED = {
    "formulations.chandra.fitting": ["formulations.legacy.chandra.fitting"],
    "formulations.chandra.late_edits": ["formulations.legacy.chandra.late_edits"],
    "formulations.chandra.period": ["formulations.legacy.chandra.period"],
    "formulations.chandra.simulation": ["formulations.contract"],
    "formulations.chandra.windows": ["formulations.legacy.chandra.fitting"],
}
