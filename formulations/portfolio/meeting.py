"""The page for a renewal meeting: which limits bind, and the parts that follow the first screen."""

from collections.abc import Iterator
from typing import Any

from ..contract import Row
from ..distributions.quantiles import level_text
from ..interface.briefing import Case, Section, View, rounded
from ..interface.wording import amount, listed, percent
from ..rules.rule import Rule, rules_of
from .faults import is_reserves
from .renewal_faults import BEST_PLAN
from .views import is_renewal, plan_view, rule_title, rules_by_plan, view_of

_MOST_NAMED = 4
_MANY_LINES = 10


def limits(case: Case) -> list[str]:
    """The rules that bind, the dearest first, then those with room, and the named plans that break any."""
    rules = {rule.name: rule for rule in rules_of(case.inputs)}
    # A limit on overlapping shares is nobody's choice, so it is named only if it costs something.
    rows = [row for row in case.tables.get("rules", ()) if row["rule"] in rules or row["eva_cost"]]
    costly = sorted(
        (row for row in rows if row["binding"] or row["eva_cost"]), key=lambda row: -(row["eva_cost"] or 0)
    )
    sentences = [_binding(case, rules.get(row["rule"]), row) for row in costly[:_MOST_NAMED]]
    if others := [rule_title(row["rule"]) for row in costly[_MOST_NAMED:]]:
        sentences.append(f"{listed(others)} also {'bind' if others[1:] else 'binds'}.")
    if len(costly) > 1 and (total := case.outputs.get("rules_cost")):
        sentences.append(f"Lifting all the rules at once would add {rounded(total)} a year.")
    if free := [rule_title(row["rule"]) for row in rows if row not in costly]:
        sentences.append(f"{listed(free)} {'have' if free[1:] else 'has'} room to spare.")
    if fragile := [rule_title(row["rule"]) for row in rows if _fails_held_out(rules.get(row["rule"]), row)]:
        sentences.append(
            f"Consider a margin: a plan fitted on half the scenarios breaks {listed(fragile)} on the rest."
        )
    sentences += [
        f"Added to the model, {row['constraint']} binds."
        for row in case.tables.get("constraints", [])
        if row["binding"]
    ][:_MOST_NAMED]
    broken = [
        f"{row['name']} breaks {listed(list(map(rule_title, row['breaks'].split('; '))))}"
        for row in case.tables.get("plans", ())
        if row["breaks"]
    ]
    if len(broken) > _MOST_NAMED:
        broken[_MOST_NAMED - 1 :] = [f"{len(broken) - _MOST_NAMED + 1} more plans break a rule"]
    return sentences + [f"{'; '.join(broken)}."] * bool(broken)


def _fails_held_out(rule: Rule | None, row: Row) -> bool:
    value = row.get("held_out_value")
    if rule is None or rule.sense == "equal" or value is None:
        return False
    return rule.slack(value) < -1e-6 * abs(rule.limit)


def _binding(case: Case, rule: Rule | None, row: Row) -> str:
    name, cost = rule_title(row["rule"]), row["eva_cost"]
    limit = percent(row["limit"]) if rule is None or rule.unit == "fraction" else amount(row["limit"], 4)
    if rule and rule.key.endswith(".at_most_of_capital"):
        limit += " of capital"
    if not row["binding"]:
        return f"{name} has room, but bars a plan that would add {rounded(cost)} more a year."
    price = f", and costs {rounded(cost)} a year" if cost else ", at no cost by itself" * (cost == 0)
    return f"{name} binds at {limit}{price}."


def gain(case: Case) -> list[str]:
    """Over today's plan, with its standard error if `plans` has it."""
    if (more := case.outputs.get("gain")) is None:
        return []
    rows = (row for row in case.tables.get("plans", ()) if row["eva"] == case.outputs["current_eva"])
    error = next((row["difference_error"] for row in rows), None)
    spread = f", with a standard error of {rounded(error, 2)}" if error else ""
    return [
        f"Together this {'gains' if more >= 0 else 'gives up'} {rounded(abs(more))} of EVA a year{spread}."
    ]


def sections(case: Case) -> list[Section]:
    """A case that is no renewal keeps the usual layout."""
    tables = case.tables
    if not is_renewal(tables):
        return []
    differences = ("eva_difference", "difference_error")
    return [
        Section(
            "The reinsurance",
            ["towers"],
            [view_of(tables, "programme", "")],
            ["No reinsurance is bought."] * ("programme" not in tables),
            footnote="The shaded width of a layer is the share that is placed, and heights are not to scale. "
            "Terms are as on the slip, at today's volumes. Premiums and chances are on each plan's own book. "
            "A return period is blank where no scenario gets that far."
            if "programme" in tables
            else "",
        ),
        Section(
            "The risk that remains",
            ["return_periods"],
            [_rules(case)],
            footnote="A return period of 200 years is a chance of 0.5% in the year."
            + " Gross is the same plan with no reinsurance." * ("programme" in tables),
        ),
        Section(
            "The alternatives",
            ["value_and_risk"],
            [
                view_of(tables, "plans", "The plans", *differences),
                rules_by_plan(tables),
                view_of(tables, "placements", "The best placements", *differences),
            ],
            footnote=f"EVA is enterprise value added. Differences are from {_base_plan(case)}.",
        ),
        _prices(case),
        Section("The plan in full", views=[plan_view(tables, "")]),
        Section(
            "What was assumed, and how sure the figures are",
            views=[View("sampling", "", tables.get("sampling", []))],
            sentences=[*_assumed(case.inputs, case.outputs["scenarios"]), *_certainty(case)],
        ),
    ]


def _prices(case: Case) -> Section:
    """Of many lines, only the last plan's are listed. The appendix and the workbook have both."""
    views = [
        view_of(case.tables, "prices", "The technical premium, for today's volume"),
        view_of(case.tables, "returns", "Returns on capital"),
    ]
    if len(case.inputs.lines) > _MANY_LINES:
        views = [_of_last_plan(view) for view in views if view.rows]
    booked = {line.name: line.premium for line in case.inputs.lines if is_reserves(line)}
    reserves = [
        {"name": row["name"], "booked": booked[row["name"]]}
        | {key: row.get(key) for key in ("net_result", "capital_share")}
        for row in case.tables["lines"]
        if row["name"] in booked
    ]
    return Section(
        "What each line should charge",
        ["prices"],
        [*views, View("reserves", "Reserves, which are neither priced nor grown", reserves)],
        footnote="At its technical price, a little more of a line leaves EVA unchanged. Where more volume "
        "needs a lower rate on the whole line, the best rate lies above the technical price. "
        "The assets have what is left of the required capital.",
    )


def _of_last_plan(view: View) -> View:
    plan = view.rows[-1]["plan"]
    rows = [row | {"plan": None} for row in view.rows if row["plan"] == plan]
    return View(view.table, f"{view.title}: {plan}", rows)


def _base_plan(case: Case) -> str:
    return f"the {BEST_PLAN.lower()}" if case.inputs.optimise else case.tables["plans"][0]["name"]


def _basis(measure: str | None, level: float | None) -> str:
    return f"{'TVaR' if measure == 'tvar' else 'VaR'} at {level_text(level or 0.995)}"


def _rules(case: Case) -> View:
    """Each with what it limits. If nothing was optimised, only the limits are known."""
    own = {row.name: row for row in case.inputs.rules or ()}
    if "rules" not in case.tables:
        rows = [{"rule": name, "measure": f"{_measure(row)}: {_bound(row)}"} for name, row in own.items()]
        return View("measures", "The rules", rows)
    rows = [
        {"rule": row["rule"], "measure": _measure(own[row["rule"]]) if row["rule"] in own else None} | row
        for row in view_of(case.tables, "rules", "").rows
    ]
    return View("rules", "The rules, at the best plan", rows)


def _measure(rule: Any) -> str:
    basis, perils = _basis(rule.risk_measure, rule.level), " or ".join(rule.perils or ())
    figure = {
        "solvency_ratio": f"Solvency ratio, by {basis}",
        "event_loss": f"Largest net {perils + ' ' * bool(perils)}event, {basis}",
        "annual_loss": f"The year's loss before tax, {basis}",
        "reinsurance_spend": "Reinsurance spend",
    }[rule.measure]
    return figure + ", over capital" * (rule.at_most_of_capital is not None)


def _bound(rule: Any) -> str:
    if rule.at_least is not None:
        return f"at least {percent(rule.at_least)}"
    return f"at most {percent(rule.at_most_of_capital) if rule.at_most is None else amount(rule.at_most)}"


def _assumed(inputs: Any, scenarios: float) -> Iterator[str]:
    yield (
        f"Every figure is for one year, over {scenarios:,.0f} scenarios. Required capital is "
        f"{_basis(inputs.risk_measure, inputs.level)}."
    )
    yield (
        f"Capital has a frictional cost of {percent(inputs.capital_cost_rate)} a year, the risk-free rate "
        f"is {percent(inputs.risk_free_rate)}, and tax is {percent(inputs.tax_rate)}. Customers take "
        f"{amount(inputs.default_penalty)} off the premium for each 1 of value that they may lose by default."
    )
    if elasticities := sorted({line.elasticity for line in inputs.lines} - {None}):
        span = " to ".join(dict.fromkeys(f"{amount(each)}%" for each in (elasticities[0], elasticities[-1])))
        yield f"Where a line's rate can move, a rise of 1% loses {span} of its volume."


def _certainty(case: Case) -> Iterator[str]:
    found = case.outputs
    if "eva_error" in found:
        yield f"EVA of {amount(found['eva'], 4)} has a standard error of {rounded(found['eva_error'], 2)}."
    if len(case.tables.get("plans", ())) > 1:
        yield "A difference between plans has its own standard error, since all face the same scenarios."
    if "held_out_eva" in found:
        yield "As a test, a plan was fitted on half the scenarios and judged on the other half, as below."
    yield "Standard errors count only the luck of the sample. They say nothing of errors in the scenarios."
