"""Risk measures over scenarios, for any formulation: a line each, and no variable per scenario.

years = Scenarios(inputs.scenarios)
loss = sum(m.volume[i] * years[i] for i in m.lines) - m.assets
m.rule = pyo.Constraint(expr=tvar(m, loss, 0.99) <= 0)
"""

from collections.abc import Callable, Iterable

import pyomo.core as pyo

from ..data.errors import InputError
from .contract import Model, Term
from .scenarios.mixes import Mix, Scenarios
from .scenarios.terms import ScenarioTerm, terms_of

__all__ = [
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
]


def mean(m: Model, mix: Mix | Term, overall: bool = False) -> Term:
    """E[Z]. An `overall` mean, such as one that sets a price, stays as it is when scenarios are held out."""
    if not isinstance(mix, Mix):
        return mix
    terms, certain = terms_of(m), mix.scenarios.certain
    return sum(w if each is certain else w * terms.mean(each, overall) for each, w in mix.weights.items())


def expected_shortfall(m: Model, mix: Mix) -> Term:
    """E[Z⁺], the expected amount by which Z is above zero. For the mean of the tail, see `tvar`."""
    return terms_of(m).add("expected_shortfall", _a_mix(mix))


def tvar(m: Model, mix: Mix, level: Term) -> Term:
    """The mean of Z over its highest 1 − `level` of probability."""
    return terms_of(m).add("tvar", _a_mix(mix), level)


def var(m: Model, mix: Mix, level: Term) -> Term:
    """The smallest z with Pr(Z ≤ z) ≥ `level`. It is not convex, so an optimum that it shapes is local."""
    return terms_of(m).add("var", _a_mix(mix), level)


def probability_positive(m: Model, mix: Mix) -> Term:
    """Pr(Z > 0), to report. To keep it within p, require `var(m, mix, 1 - p) <= 0`."""
    return terms_of(m).add("probability_positive", _a_mix(mix))


def before_solving(m: Model, preparation: Callable[[], None]) -> None:
    """Have a function called before each solve, once the inputs have their values, to set mutable Params."""
    terms_of(m).preparations.append(preparation)


def only_value(m: Model) -> None:
    """Have `solve` choose nothing. Its solution has the status `valued`, and can value any plan."""
    terms_of(m).optimise = False


def rank_choices(m: Model, count: int, switches: Iterable[tuple[Term, Term]] = ()) -> None:
    """Have `solve` keep the best `count` choices of whole numbers.

    A switch is a binary and the amount that it allows. With that amount at zero, on and off are one choice.
    """
    terms_of(m).ranked = count
    terms_of(m).switches += switches


def declare_convex(m: Model) -> None:
    """Vouch that the equations so far are convex with fractions allowed, so that a search is a proof."""
    terms_of(m).convex_parts = terms_of(m).equations()


def _a_mix(mix: Mix) -> Mix:
    if not isinstance(mix, Mix):
        raise TypeError('A risk measure needs a mix of scenarios, such as m.x * years["Motor"] - m.assets.')
    return mix


def write_out(m: Model) -> Model:
    """Turn the model into the textbook program, with a variable per scenario, for any solver of Pyomo's.

    Each term is then an upper bound on its measure, and equals it where the optimum presses it down.
    VaR and probabilities have no such program, and must not be in a constraint or the objective.
    """
    terms = terms_of(m)
    terms.prepare()
    if terms.columns_can_move():
        raise InputError(
            "This model cannot be written out as one program, since some of its columns bend with the "
            "decisions. Hold the volumes under treaties on several lines, and the shares that inure."
        )
    terms.load(terms.as_held())
    in_use = terms.in_use()
    for term in terms.terms:
        term.block.needs_optcap_solve_or_write_out.deactivate()
        if term not in in_use:
            term.block.value.set_value(float("nan"), skip_validation=True)
        elif term.kind in ("tvar", "expected_shortfall"):
            _add_scenario_variables(term)
        else:
            raise InputError(f"{term.name} cannot be written out as a smooth program. Use TVaR in its place.")
    return m


def _add_scenario_variables(term: ScenarioTerm) -> None:
    block, worst, exposure = term.block, term.exposures.worst, term.exposures.block.exposure
    columns = [
        (column.values / size).tolist() for column, size in zip(worst.columns, worst.sizes, strict=True)
    ]
    block.edge = pyo.Var(initialize=0.0)
    block.excess = pyo.Var(range(worst.chances.size), bounds=(0, None), initialize=0.0)
    if term.kind == "expected_shortfall":
        block.edge.fix(0.0)

    @block.Constraint(block.excess.index_set())
    def beyond_edge(block: Model, s: int) -> Term:
        return (
            block.excess[s] >= sum(column[s] * exposure[k] for k, column in enumerate(columns)) - block.edge
        )

    chances = (worst.chances / (term.tail if term.kind == "tvar" else 1)).tolist()
    measure = block.edge + sum(chance * block.excess[s] for s, chance in enumerate(chances))
    block.above_measure = pyo.Constraint(expr=term.scale * block.value >= measure)
