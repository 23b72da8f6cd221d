"""Released names and copies of `eva`."""

MOVED = {
    "formulations.eva.edits": [
        "formulations.legacy.eva.edits",
        "formulations.eva.policies",
        "formulations.eva.names",
    ],
    "formulations.eva.limits": [
        "formulations.legacy.eva.limits",
        "formulations.eva.free_capital",
        "formulations.eva.no_business",
        "formulations.eva.objective",
    ],
    "formulations.eva.floors": ["formulations.legacy.eva.limits"],
    "formulations.eva.rules": ["formulations.legacy.eva.rules"],
    "formulations.eva.starts": ["formulations.eva.policies"],
    "formulations.eva.variants": ["formulations.eva.names"],
}
