"""Released names and copies of `butsic`."""

MOVED = {
    "formulations.butsic.older_copies": ["formulations.legacy.butsic.older_copies"],
    "formulations.butsic.stage_model": [
        "formulations.legacy.butsic.stage_model",
        "formulations.butsic.structure",
    ],
}
