"""All that the author of a formulation needs from optcap. Each model's package offers these names too."""

from ..data.errors import Fault, Faults, InputError, suggest
from .contract import (
    Answer,
    Array,
    Model,
    NoOptimum,
    Output,
    Row,
    Solution,
    Solve,
    Start,
    Summary,
    Term,
)
from .distributions.correlation import Matrix, correlation_faults, joint_faults
from .distributions.losses import ruin_and_shortfall
from .distributions.normal import cdf, cdf_of, pdf, quantile
from .distributions.quantiles import probability_faults
from .inspection.wrapped_solve import WrappedSolve
from .interface.briefing import Briefing, Case, Curve, Mark, rounded
from .interface.wording import amount, percent
from .risk import (
    before_solving,
    declare_convex,
    expected_shortfall,
    mean,
    only_value,
    probability_positive,
    rank_choices,
    tvar,
    var,
    write_out,
)
from .rules.rule import Rule, rules_of
from .scenarios.events import Events
from .scenarios.mixes import Mix, Scenarios
from .schema import (
    BaseInputs,
    Frame,
    OneOrEach,
    Record,
    check,
    describe,
    describe_rule,
    each,
    length_faults,
    nth,
)

__all__ = [
    # Inputs
    "BaseInputs",
    "Events",
    "Frame",
    "Matrix",
    "OneOrEach",
    "Record",
    "describe",
    "each",
    "nth",
    # Checks of inputs
    "Fault",
    "Faults",
    "InputError",
    "check",
    "correlation_faults",
    "joint_faults",
    "length_faults",
    "probability_faults",
    "suggest",
    # Rules
    "Rule",
    "describe_rule",
    "rules_of",
    # Equations
    "Model",
    "Term",
    "cdf",
    "cdf_of",
    "pdf",
    "quantile",
    "ruin_and_shortfall",
    # Risk measures
    "Mix",
    "Scenarios",
    "before_solving",
    "declare_convex",
    "expected_shortfall",
    "mean",
    "only_value",
    "probability_positive",
    "rank_choices",
    "tvar",
    "var",
    "write_out",
    # Solving and results
    "Answer",
    "Array",
    "NoOptimum",
    "Output",
    "Row",
    "Solution",
    "Solve",
    "Start",
    "Summary",
    "WrappedSolve",
    # The report
    "Briefing",
    "Case",
    "Curve",
    "Mark",
    "amount",
    "percent",
    "rounded",
]
