"""A plan, and the figures that the model's own equations give for it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import pyomo.core as pyo

from ..contract import Model
from ..inspection.evaluation import variables_in
from ..scenarios.terms import ScenarioTerm, terms_of
from ..scenarios.valuation import Valuation
from .inputs import Inputs, NamedPlan

FIGURES = ("capital", "eva", "required_capital", "solvency_ratio", "ruin_probability", "default_ratio")
BOUGHT = 1e-7
"""A smaller share in an optimum is only the solver's rounding."""
_DECISIONS = ("scaled_capital", "volume", "cover", "weight", "takes_offer", "stays_open")


@dataclass(frozen=True)
class Plan:
    capital: float
    volumes: Mapping[str, float]
    shares: Mapping[str, float]
    weights: Mapping[str, float]
    own: Mapping[str, float] = field(default_factory=dict)
    """An analyst's own variables, by name. One that is left out has its initial value."""
    is_todays: bool = False
    """Today's premium is known, so none of it is lost to default risk."""

    def __post_init__(self) -> None:
        for name in ("volumes", "shares", "weights", "own"):
            object.__setattr__(self, name, MappingProxyType(dict(getattr(self, name))))


def valued(plan: Plan, case: Valuation) -> Valuation:
    """The model at a plan. `case` has the inputs, and says which scenarios count."""
    m = case.model
    changes = [(m.scaled_capital, plan.capital / case(m.money))]
    changes += [(m.volume[name], volume) for name, volume in plan.volumes.items()]
    changes += [(m.weight[name], weight) for name, weight in plan.weights.items()]
    changes += [(m.find_component(name), value) for name, value in plan.own.items()]
    book = case.changed(changes)
    changes = [(m.cover[name], share * book(m.whole[name])) for name, share in plan.shares.items()]
    changes += choices_in(plan, m)
    return book.changed(changes + [(m.lost_premium, 0.0)] * plan.is_todays)


def figures_of(plan: Plan, case: Valuation) -> dict[str, float]:
    """Any plan's headline figures. They are NaN if the premium lost to default risk has no fixed point."""
    return headline_figures(valued(plan, case))


def headline_figures(at: Valuation) -> dict[str, float]:
    found = {name: at(at.model.component(name)) for name in FIGURES}
    return found | {"solvency_ratio": solvency_ratio(at, found["required_capital"])}


def solvency_ratio(at: Valuation, required: float) -> float:
    """A plan that needs no capital has no ratio. It meets every target, though a negative ratio would not."""
    return at(at.model.capital) / required if required > 1e-8 * at(at.model.money) else math.nan


def choices_in(plan: Plan, m: Model) -> list[tuple[Any, float]]:
    """The whole numbers that go with a plan. A share that is not on offer counts as the nearest that is."""
    choices: list[tuple[Any, float]] = [(m.stays_open[i], 1.0 * (plan.volumes[i] > 0)) for i in m.stays_open]
    for name, offers in m.programme.choices.offers.items():
        share = plan.shares[name]
        distances = [max(least - share, share - most) for least, most in offers]
        nearest = distances.index(min(distances)) if share > 0 and offers else None
        choices += [(m.takes_offer[name, k], 1.0 * (k == nearest)) for k in range(len(offers))]
        choices.append((m.is_bought[name], 1.0 * (share > 0)))
    return choices


def own_variables(m: Model) -> list[pyo.Var]:
    variables = m.component_objects(pyo.Var)
    return [
        each for each in variables if each.name not in _DECISIONS and not each.name.startswith("_scenarios")
    ]


def plan_at(at: Valuation) -> Plan:
    """The plan that a solver found."""
    m = at.model
    shares = {name: at(m.share[name]) for name in m.treaties}
    return Plan(
        at(m.capital),
        {name: at(volume) for name, volume in m.volume.items()},
        {
            name: share if abs(share) > BOUGHT or name not in m.is_bought else 0.0
            for name, share in shares.items()
        },
        {name: at(weight) for name, weight in m.weight.items()},
        {each.name: at(each) for variable in own_variables(m) for each in variable.values()},
    )


def todays_plan(inputs: Inputs, case: Valuation) -> Plan:
    """With no capital if `current_capital` is not given."""
    weights = {row.name: case(row.weight) for row in inputs.asset_mix or ()}
    total = sum(weights.values())
    return Plan(
        0.0 if inputs.current_capital is None else case(inputs.current_capital),
        {line.name: 1.0 for line in inputs.lines},
        {name: row.current_share for name, row in case.model.programme.rows.items()},
        {name: weight / total for name, weight in weights.items() if total},
        is_todays=inputs.current_capital is not None,
    )


def named_plan(row: NamedPlan, today: Plan) -> Plan:
    plan = replace(
        today,
        capital=today.capital if row.capital is None else row.capital,
        volumes={**today.volumes, **(row.volumes or {})},
        shares={**today.shares, **(row.shares or {})},
        weights={**today.weights, **(row.weights or {})},
    )
    return today if plan == today else replace(plan, is_todays=False)


def set_todays_default_ratio(m: Model, inputs: Inputs) -> None:
    """Every plan's premium depends on today's default ratio, so that is worked out before each solve."""
    m.today = None
    if inputs.current_capital is not None:
        case = terms_of(m).valuation()
        m.today = figures_of(todays_plan(inputs, case), case)
        m.current_default_ratio.value = m.today["default_ratio"]


def measure_of(m: Model) -> ScenarioTerm | None:
    """The VaR or TVaR in required capital, which an edited model need not take from the inputs."""
    used = set(map(id, variables_in(m.required_capital.expr)))
    quantiles = (term for term in terms_of(m).terms if term.kind in ("var", "tvar"))
    return next((term for term in quantiles if id(term.block.value) in used), None)
