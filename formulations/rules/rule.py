"""The rules that a set of inputs declares, and the same inputs with some of them changed or lifted."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from pyomo.core.base.component_namer import index_repr

from ..contract import Unit
from ..schema import Record, Sense, about, tables_of, types_in

AnyInputs = TypeVar("AnyInputs", bound=Record)


@dataclass(frozen=True, eq=False)
class Rule:
    name: str
    """What the user calls it: the key of its input, or the name of its row in a table of rules."""
    figure: str
    """The output that it limits. For a rule on a row of a table, a column of the result's table."""
    sense: Sense
    limit: float
    constraint: str
    """The full name of the constraint that imposes it, if one does."""
    unit: Unit = "number"
    place: tuple[str, ...] = ()
    """Where its limit is among the inputs: a field, or a table, a row's name and a field."""
    optional: bool = True
    """Whether the input may be left out, which lifts the rule."""

    @property
    def key(self) -> str:
        """As `--set` takes it."""
        return ".".join(self.place)

    def easing(self, share: float) -> float:
        """The move in the limit that eases the rule by this share of it."""
        return share * (abs(self.limit) or 1.0) * (-1 if self.sense == "at_least" else 1)

    def slack(self, value: float) -> float:
        """How far the figure is inside the limit. It is negative if the rule is broken."""
        room = {"at_least": value - self.limit, "at_most": self.limit - value}
        return room.get(self.sense, 0.0 - abs(value - self.limit))


def rules_of(inputs: Record) -> list[Rule]:
    """Those in force: the firm's own, and then those on the rows of tables."""
    rules = list(_declared_in(inputs))
    for table in tables_of(type(inputs)):
        rows = getattr(inputs, table)
        for number, row in enumerate(rows if isinstance(rows, list) else (), 1):
            rules += _declared_in(row, table, getattr(row, "name", str(number)))
    return rules


@functools.cache
def _rule_fields(schema: type[Record]) -> list[str]:
    return [name for name in schema.model_fields if about(schema, name, "rule")]


def _declared_in(record: Record, *row: str) -> Iterator[Rule]:
    schema = type(record)
    for name in _rule_fields(schema):
        if (limit := getattr(record, name)) is not None:
            declared, field = about(schema, name, "rule"), schema.model_fields[name]
            constraint = declared["constraint"]
            yield Rule(
                name=row[-1] if row and schema.IS_A_RULE else ".".join([*row, name]),
                figure=declared["figure"],
                sense=declared["sense"],
                limit=limit,
                constraint=constraint + index_repr(row[-1]) if row and constraint else constraint,
                unit=about(schema, name, "unit"),
                place=(*row, name),
                optional=type(None) in types_in(field.annotation),
            )


def with_limit(inputs: AnyInputs, rule: Rule, limit: float | None) -> AnyInputs:
    """An unchecked copy. A limit of None lifts the rule."""
    if len(rule.place) == 1:
        return inputs.replace(**{rule.key: limit})
    table, name, field = rule.place
    rows = [
        row.replace(**{field: limit}) if getattr(row, "name", str(number)) == name else row
        for number, row in enumerate(getattr(inputs, table), 1)
    ]
    return inputs.replace(**{table: rows})


def without(inputs: AnyInputs, rules: Iterable[Rule]) -> AnyInputs:
    for rule in rules:
        inputs = with_limit(inputs, rule, None)
    return inputs
