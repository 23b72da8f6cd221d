"""`eva`'s own record of a rule, over the one pricer and the one conflict finder."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...contract import Answer, Solution, Solve
from ...eva.inputs import Inputs
from ...eva.lifting import RuledBook
from ...eva.names import CONSTRAINTS
from ...eva.objective import eva_per_objective
from ...eva.preparation import prepared
from ...inspection.additions import report_additions
from ...rules import conflicts, pricing


@dataclass(frozen=True)
class Rule:
    key: str
    field: str
    limit: float
    line: int | None = None


def rules_in(inputs: Inputs) -> list[Rule]:
    names = ("capital", "max_default_ratio", "max_ruin_probability")
    rules = [Rule(name, name, limit) for name in names if (limit := getattr(inputs, name)) is not None]
    for number, line in enumerate(inputs.lines):
        for name, limit in (("price_cap", line.price_cap), ("price_floor", line.price_floor)):
            if limit is not None and not line.closed:
                rules.append(Rule(f"lines.{line.name}.{name}", name, limit, number))
    return rules


def without(inputs: Inputs, rules: Iterable[Rule]) -> Inputs:
    lines, lifted = list(inputs.lines), dict[str, None]()
    for rule in rules:
        if rule.line is None:
            lifted[rule.field] = None
        else:
            lines[rule.line] = lines[rule.line].replace(**{rule.field: None})
    return inputs.replace(lines=lines, **lifted)


def _case(inputs: Inputs, rules: list[Rule], answer: Answer, solve: Solve) -> RuledBook:
    case = RuledBook(inputs, answer, prepared(solve))
    declared = {rule.key: rule for rule in case.rules}
    case.rules = [declared[rule.key] for rule in rules]
    return case


def price_rules(inputs: Inputs, rules: list[Rule], answer: Answer, solve: Solve) -> None:
    case = _case(inputs, rules, answer, solve)
    pricing.price_rules(case, case.rules)


def name_conflict(inputs: Inputs, rules: list[Rule], answer: Answer, solve: Solve) -> Answer:
    case = _case(inputs, rules, answer, solve)
    return conflicts.name_conflict(case, case.rules)


def add_own_constraints(answer: Answer, solution: Solution) -> None:
    report_additions(answer, solution, CONSTRAINTS, eva_per_objective(solution))
