"""The briefing for a solved case: the model's own part, then what its rules cost and its assumptions do.

Every figure in it comes from the result's tables, or from solving the same formulation again.
"""

import copy
import math
import re
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ...data.errors import InputError
from ...data.inputs.calibration import Calibration
from ...data.inputs.overrides import kind_of
from ...formulations.contract import Answer, Row, Summary
from ...formulations.interface.briefing import Briefing, rounded
from ...formulations.legacy.adapters import adapted_inputs
from ...formulations.rules.pricing import effect_of
from ...formulations.rules.rule import Rule, rules_of
from ...formulations.rules.ruled_case import RuledCase
from ...formulations.scenarios.events import Events
from ...formulations.schema import BaseInputs, Frame, about, field_at
from ...solvers.errors import SolverError
from ...solvers.threads import one_thread
from ..wording import cell_text, for_a_board, in_words, input_title, mid_sentence, title_of
from .bundled import declared_in_briefing
from .case import CaseSolver, collect_notes
from .formulation import Formulation
from .parameters import keyed_numbers
from .result import ANSWERED, Context, Result

SLOW_SOLVE = 3.0
"""Seconds. A case that takes longer is not solved again for each of its assumptions."""
_MOST_RULES = 6
_NUDGE = 0.01
_NOT_ASSUMPTIONS = re.compile(r"current_|held_|initial_|.*level$")


@dataclass
class SolvedCase:
    """Implements `formulations.interface.briefing.Case`."""

    calibration: Calibration
    solvers: Mapping[bool, CaseSolver]
    """By whether they are brief."""
    outputs: dict[str, float]
    tables: dict[str, list[Row]]
    inputs: BaseInputs = field(init=False)

    def __post_init__(self) -> None:
        self.inputs = self.calibration.inputs()

    def again(self, changes: Mapping[str, Any], brief: bool = True) -> "SolvedCase | None":
        try:
            calibration = self.calibration.override(changes)
            result = self.solvers[brief](calibration.inputs())
        except (InputError, SolverError):
            return None
        if result.status != "optimal":
            return None
        return SolvedCase(calibration, self.solvers, result.outputs, result.rows)

    def optimum_for(self, inputs: BaseInputs) -> Answer:
        """Without figures unless there is an optimum."""
        self.solvers[True].engine.begin_case()
        answer = self.solvers[True].what_if(inputs)
        return answer if answer.status == "optimal" else Answer(answer.status)


@dataclass(frozen=True)
class Briefer:
    """Makes a result's briefing when it is asked for, since that takes many solves."""

    formulation: Formulation
    values: dict[str, Any]
    starts: int
    notes: list[str]
    """The model's own, without those from reading the files."""

    def needs_solves(self, result: Result) -> bool:
        is_enough = declared_in_briefing(self.formulation.base, "needs_no_solves", lambda _: False)
        return result.status == "optimal" and not is_enough(result.rows)

    @one_thread()
    def __call__(self, result: Result) -> dict[str, Any]:
        if result.status not in ANSWERED:
            return asdict(Briefing())
        formulation = self.formulation
        solvers = {brief: CaseSolver(formulation, starts=self.starts, brief=brief) for brief in (True, False)}
        solvers[True].engine.what_if = True
        with collect_notes():
            case = SolvedCase(
                Calibration(formulation.schema, "", self.values), solvers, result.outputs, result.rows
            )
            briefing = self._models_own(case)
            words = _Wording(case, formulation.summary, result)
            if result.status == "valued":
                briefing.heading = briefing.heading or "As valued"
            elif words.holds_capital:
                briefing.heading = briefing.heading or "As held"
            if self.needs_solves(result):
                briefing.rules = [*words.rules(), *briefing.rules]
                briefing.assumptions = briefing.assumptions or words.assumptions(formulation)
        briefing.caveats += for_a_board(self.notes)
        return asdict(briefing)

    def _models_own(self, case: SolvedCase) -> Briefing:
        explain = briefing_part(self.formulation, "explain", None)
        if base := self.formulation.base:
            case = copy.copy(case)
            case.inputs = adapted_inputs(base, case.inputs)
        try:
            return explain(case) if explain else Briefing()
        except (KeyError, AttributeError):
            if self.formulation.path is None:
                raise
            return Briefing()  # an edited model may lack an input or an output of its BASE


def briefing_part(formulation: Formulation, name: str, default: Any) -> Any:
    """From the analyst's file, or else from the `briefing.py` of the bundled model."""
    return formulation.part(name, declared_in_briefing(formulation.base, name, default))


def context_of(formulation: Formulation, calibration: Calibration, starts: int, notes: list[str]) -> Context:
    return Context(
        formulation.summary,
        calibration.title or "",
        calibration.money_unit or "",
        tuple(briefing_part(formulation, "FIGURES", ())),
        tuple(briefing_part(formulation, "TABLES", ())),
        tuple(formulation.own_outputs if formulation.base else ()),
        Briefer(formulation, calibration.values, starts, notes),
        formulation.base,
    )


def _scaled_tables(inputs: BaseInputs, factor: float) -> dict[str, dict[str, Any]]:
    """By title, each long table of money, such as the scenarios, with its amounts scaled."""
    changes = {}
    for name, table in vars(inputs).items():
        if isinstance(table, Frame) and about(type(inputs), name, "unit") == "money":
            special = about(type(inputs), name, "special") or ()
            amounts = table.lines if isinstance(table, Events) else table.columns
            scaled = {key: column * factor for key, column in amounts.items() if key not in special}
            changes[f"Amounts in the {in_words(name)}"] = {
                name: replace(table, columns=table.columns | scaled)
            }
    return changes


def _round_step(limit: float, share: float) -> float:
    """The largest of 1, 2 and 5 times a power of ten that is no more than that share of the limit."""
    most = abs(limit) * share * (1 + 1e-9)
    power = 10.0 ** math.floor(math.log10(most))
    return max(power * digit for digit in (1, 2, 5) if power * digit <= most)


class _Wording:
    def __init__(self, case: SolvedCase, summary: Summary, result: Result) -> None:
        self._case, self._summary, self._labels = case, summary, result.labels
        self._names = [name for name in (summary.objective, summary.capital) if name and name in case.outputs]
        self._numbers = dict(keyed_numbers(case.inputs))
        self._rules = rules_of(case.inputs)
        self._ruled = RuledCase(case.inputs, Answer("optimal", case.outputs), case.optimum_for, summary)
        self.holds_capital = any(rule.key == summary.capital for rule in self._rules)

    def _unit(self, key: str) -> str:
        return about(*field_at(self._case.calibration.schema, key), "unit") or "number"

    def _moves_to(self, after: Mapping[str, float]) -> dict[str, float]:
        before = self._case.outputs
        return self._noticeable({name: after[name] - before[name] for name in self._names if name in after})

    def _noticeable(self, moves: Mapping[str, float]) -> dict[str, float]:
        sizes = {name: abs(self._case.outputs[name]) for name in moves}
        noise = 1e-10 * max(sizes.values(), default=0)  # for a figure that is zero
        return {name: move for name, move in moves.items() if abs(move) > noise + 1e-7 * sizes[name]}

    def _said(self, moves: Mapping[str, float]) -> str:
        titles = {name: mid_sentence(re.split(r",| \(", title_of(name, self._labels))[0]) for name in moves}
        parts = [
            f"{'raises' if move > 0 else 'lowers'} {titles[name]} by {rounded(abs(move))}"
            for name, move in moves.items()
        ]
        return " and ".join(parts) or "changes nothing"

    def rules(self) -> list[str]:
        rules = self._rules
        named = rules if len(rules) <= _MOST_RULES else self._dearest()
        sentences = [
            self._held_capital(rule) if rule.key == self._summary.capital else self._rule(rule)
            for rule in named
        ]
        if len(rules) > 1 and (moves := self._noticeable(effect_of(self._ruled, rules))):
            sentences.append(f"Against no rules at all, the whole set {self._said(moves)}.")
        others = len(rules) - len(named)
        more = [f"The appendix lists {others} more {'rules' if others > 1 else 'rule'}."] * bool(others)
        binding = {
            row["constraint"]: None for row in self._case.tables.get("constraints", ()) if row["binding"]
        }
        own = (
            [f"Constraints that were added to the model bind: {', '.join(list(binding)[:5])}."]
            if binding
            else []
        )
        return sentences + more + own

    def _dearest(self) -> list[Rule]:
        """Of many rules, such as a cap on each price, those that the table `rules` shows to cost most."""
        by_name = {row.get("rule"): row for row in self._case.tables.get("rules", ())}
        rows = {rule: by_name.get(rule.name, {}) for rule in self._rules}
        costs = {rule: row.get("eva_cost") or row.get("rule_cost") or 0 for rule, row in rows.items()}
        in_force = [rule for rule, row in rows.items() if costs[rule] or row.get("binding", True)]
        return sorted(in_force or self._rules[:1], key=lambda rule: -costs[rule])[:_MOST_RULES]

    def _rule(self, rule: Rule) -> str:
        limit, unit = rule.limit, rule.unit
        title = f"{input_title(rule.key)} of" if rule.name == rule.key else f"{rule.name}, with its limit of"
        sentence = f"{title} {cell_text(limit, unit)}"
        if effect := effect_of(self._ruled, [rule]):
            moves = self._noticeable(effect)
            sentence += f": this rule {self._said(moves)}." if moves else ": this rule costs nothing today."
        else:
            sentence += ": without this rule there is no best plan." if rule.optional else "."
        if not limit:
            return sentence
        is_ceiling = rule.sense == "at_most"
        share = 0.01 if unit == "price" else 0.2 if unit == "fraction" and is_ceiling else 0.1
        tighter = float(f"{limit + _round_step(limit, share) * (-1 if is_ceiling else 1):.12g}")
        stepped = self._case.again({rule.key: tighter})
        said = self._said(self._moves_to(stepped.outputs)) if stepped else "leaves no best plan"
        return f"{sentence} Moving it from {cell_text(limit, unit)} to {cell_text(tighter, unit)} {said}."

    def _held_capital(self, rule: Rule) -> str:
        sentence = f"Capital is held at {cell_text(rule.limit)}, and was not chosen."
        if not (effect := effect_of(self._ruled, [rule])):
            return sentence
        best = rounded(self._case.outputs[rule.key] - effect.pop(rule.key))
        moves = self._noticeable({name: -move for name, move in effect.items()})
        return f"{sentence} The best capital is {best}, and moving to it {self._said(moves)}."

    def _groups(self, choices: tuple[str, ...]) -> dict[str, dict[str, float]]:
        """The assumptions, with a column of a table or a whole list as one."""
        groups: dict[str, dict[str, float]] = {}
        limits = {rule.key for rule in self._rules}
        for key, number in self._numbers.items():
            name, kind = key.partition(".")[0], kind_of(self._case.calibration.schema, key.partition(".")[0])
            field_name = key.rpartition(".")[2] if kind == "rows" else name
            is_choice = field_name in choices or _NOT_ASSUMPTIONS.match(field_name) or key in limits
            if number and kind != "matrix" and not is_choice:
                groups.setdefault(f"{name}.*.{field_name}" if kind == "rows" else name, {})[key] = number
        return groups

    def _nudge_in_words(self, changes: Mapping[str, Any]) -> str:
        """Only money is "1% more", which for a rate of 5% would read as 6%."""
        key, *others = changes
        if key not in self._numbers or (others and self._unit(key) == "money"):
            return f"{_NUDGE:.0%} more than assumed"
        if others:
            return f"{1 + _NUDGE:g} times the figures assumed"
        new, old = (cell_text(number, self._unit(key)) for number in (changes[key], self._numbers[key]))
        return f"{new} in place of {old}"

    def assumptions(self, formulation: Formulation) -> list[str]:
        """The three that move the objective and the capital most, for the same relative change."""
        case, effects = self._case, dict[str, dict[str, float]]()
        groups = self._groups(briefing_part(formulation, "NOT_ASSUMPTIONS", ()))
        nudges = {
            input_title(group): {key: number * (1 + _NUDGE) for key, number in members.items()}
            for group, members in groups.items()
        }
        nudges |= briefing_part(formulation, "scaled_assumptions", _scaled_tables)(case.inputs, 1 + _NUDGE)
        for group, changes in nudges.items():
            began = time.process_time()
            moved = case.again(changes)
            if time.process_time() - began > SLOW_SOLVE and not effects:
                return ["This case is slow to solve, so its assumptions were not tried one by one."]
            effects[group] = self._moves_to(moved.outputs) if moved else {}

        def weight(group: str) -> float:
            return sum(abs(move / (case.outputs[name] or math.inf)) for name, move in effects[group].items())

        return [
            f"{group}: {self._nudge_in_words(nudges[group])} {self._said(effects[group])}."
            for group in sorted(filter(effects.get, effects), key=weight, reverse=True)[:3]
        ]
