"""What earlier releases offered and today's code no longer uses. Nothing new belongs here."""

from . import butsic, chandra, equilibrium, eva, frictional, portfolio

MOVED = {
    "formulations.briefing": ["formulations.interface.briefing"],
    "formulations.wording": ["formulations.interface.wording"],
    "formulations.column": ["formulations.interface.case_values", "formulations.legacy.renamed"],
    "formulations.evaluation": ["formulations.inspection.evaluation"],
    "formulations.slack": ["formulations.inspection.slack"],
    "formulations.additions": ["formulations.inspection.additions"],
    "formulations.objective": ["formulations.inspection.objective"],
    "formulations.wrapped_solve": [
        "formulations.inspection.wrapped_solve",
        "formulations.legacy.probes.wrappers",
    ],
    "formulations.normal": ["formulations.distributions.normal"],
    "formulations.losses": ["formulations.distributions.losses", "formulations.legacy.chandra.late_edits"],
    "formulations.exchange": ["formulations.distributions.exchange"],
    "formulations.correlation": ["formulations.distributions.correlation"],
    "formulations.tail": ["formulations.distributions.quantiles"],
    "formulations.mixes": ["formulations.scenarios.mixes"],
    "formulations.worst_scenarios": ["formulations.scenarios.worst_scenarios"],
    "formulations.standard_errors": ["formulations.scenarios.standard_errors"],
    "formulations.events": ["formulations.scenarios.events"],
    "formulations.scenario_terms": ["formulations.scenarios.terms", "formulations.scenarios.optimum"],
    "formulations.butsic.chain_ladder": ["formulations.reserving.chain_ladder"],
    "formulations.butsic.back_test": ["formulations.reserving.back_test"],
    "formulations.schema": ["data.errors"],
    "formulations.allocation.lognormal": ["formulations.allocation.formulation"],
    "formulations.allocation.scenarios": ["formulations.allocation.formulation"],
    **butsic.MOVED,
    **chandra.MOVED,
    **equilibrium.MOVED,
    **eva.MOVED,
    **frictional.MOVED,
    **portfolio.MOVED,
}
"""For each released module, the modules that now hold its names."""
