"""Which rules cannot be met together."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..contract import Answer
from .rule import Rule
from .ruled_case import RuledCase


def find_conflict(case: RuledCase, rules: Sequence[Rule]) -> list[Rule]:
    """A deletion filter: lift each rule that the conflict survives. Those left are all needed for it."""
    lifted: list[Rule] = []

    def lift(group: Sequence[Rule]) -> None:
        if case.without([*lifted, *group]).status == "infeasible":
            lifted.extend(group)
        elif len(group) > 1:  # by halves, since few of many rules are in a conflict
            lift(group[: len(group) // 2])
            lift(group[len(group) // 2 :])

    if rules:
        lift(rules)
    # The rules that are inputs are named first.
    return sorted((rule for rule in rules if rule not in lifted), key=lambda rule: not rule.place)


def name_conflict(case: RuledCase, rules: Sequence[Rule]) -> Answer:
    """An infeasible case's answer, with the table `conflict` if its rules are the cause."""
    if not (needed := find_conflict(case, rules)):
        return case.answer
    rows = [{"rule": rule.name, "limit": None if math.isnan(rule.limit) else rule.limit} for rule in needed]
    return replace(case.answer, outputs={}, tables={"conflict": rows}, message=case.conflict_message(needed))
