"""Inputs that carry a unit and a description, and report every fault at once."""

import dataclasses
import functools
import typing
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetPydanticSchema,
    Tag,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from ..data.errors import Fault, Faults, InputError, suggest
from .contract import Unit


@dataclass(frozen=True, eq=False)
class Frame:
    """A table too long to check row by row: finite NumPy columns of one length, by name."""

    columns: dict[str, Any]
    ids: Any = None
    """The rows' own numbers, where the table gives some other than 1, 2, 3... Events are matched to them."""

    @property
    def length(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def stored(self) -> dict[str, Any]:
        """The columns to write, so that the table reads back the same."""
        return self.columns if self.ids is None else {"scenario": self.ids, **self.columns}


def describe(
    description: str, unit: Unit = "number", *, over: str | None = None, special: Any = None, **field: Any
) -> Any:
    """An input. `over` names the table whose rows a list or a matrix follows, and `special` the
    columns of a Frame that have fixed names.

    Other keywords are pydantic's: `default`, `ge`, `gt`, `le`, `lt`, `min_length`, `max_length`.
    """
    extra = {"unit": unit, "over": over, "special": special}
    return Field(description=description, json_schema_extra=extra, **field)


Sense = Literal["at_least", "at_most", "equal"]


def describe_rule(
    description: str, unit: Unit, sense: Sense, *, figure: str = "", constraint: str = "", **field: Any
) -> Any:
    """An input that is a rule's limit. With a default of None, leaving it out lifts the rule.

    `figure` names the output that it limits, and `constraint` the constraint that imposes it. In a row of a
    table they are a column of the result's table, and a constraint that is indexed by the rows' names.
    """
    described = describe(f"Rule: {description}", unit, **{"default": None, **field})
    described.json_schema_extra["rule"] = {"sense": sense, "figure": figure, "constraint": constraint}
    return described


OneOrEach = float | list[float]
"""An input that is one number for all, or a list with one each."""


def each(**limits: Any) -> Any:
    """The limits on every number of a OneOrEach, as in `Annotated[OneOrEach, each(ge=0)]`."""
    number: Any = Annotated[float, Field(**limits)]
    one, many = Annotated[number, Tag("<one>")], Annotated[list[number], Field(min_length=1), Tag("<each>")]
    # Choosing the kind first gives one error for a bad value, not one for each kind.
    kind = Discriminator(lambda value: "<each>" if isinstance(value, list) else "<one>")
    return GetPydanticSchema(lambda _, handler: handler(Annotated[one | many, kind]))


def nth(value: Any, position: int) -> Any:
    """The entry of a OneOrEach input."""
    return value[position] if isinstance(value, list) else value


def length_faults(place: str, value: Any, count: int, of: str) -> Faults:
    """A list needs an entry for each row of the table `of`, or each of `periods`. One number serves all."""
    if not isinstance(value, list) or len(value) == count:
        return
    if of == "periods":
        advice = "Make them agree, or leave `periods` out (--set periods=none)."
        yield Fault(place, f"has {len(value):,} entries, and `periods` is {count:,}. {advice}")
    else:
        yield Fault(place, f"has {len(value):,} entries for {count:,} {of}. Give one each.")


def check(method: Callable[[Any], Faults]) -> Callable[[Any], Faults]:
    """Marks a method that yields faults between inputs. It runs even when other inputs are bad."""
    method.is_check = True  # type: ignore[attr-defined]
    return method


def _words_in(annotation: Any) -> list[str]:
    """The fixed words among which an annotation offers a choice."""
    arguments = typing.get_args(annotation)
    if typing.get_origin(annotation) is Literal:
        return [word for word in arguments if isinstance(word, str)]
    return [word for argument in arguments for word in _words_in(argument)]


@dataclass(frozen=True)
class AnyCase:
    """Reads `TVaR` as the choice `tvar`."""

    words: tuple[str, ...]

    def __call__(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self(entry) for entry in value]
        if not isinstance(value, str) or value in self.words:
            return value
        matches = [word for word in self.words if word.casefold() == value.casefold()]
        return matches[0] if len(matches) == 1 else value


class Written(NamedTuple):
    """A cell as the user typed it."""

    header: str
    content: Any


@dataclass(frozen=True)
class Spellings:
    """Other ways in which users write a table's inputs. Headers and words are in lower_case."""

    headers: Mapping[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    """For an input, or for `layer`, its other headers."""
    unclear: Mapping[str, str] = dataclasses.field(default_factory=dict)
    """Headers that could mean several things, each with advice."""
    remarks: tuple[str, ...] = ()
    """Headers of columns that give no input."""
    words: Mapping[str, Mapping[str, Any]] = dataclasses.field(default_factory=dict)
    """For an input, the values that words stand for. None leaves the input out."""
    layer: tuple[str, str] | None = None
    """The two inputs that `70 xs 30` gives."""
    reinstatements: tuple[str, str] | None = None
    """The two inputs that `1@100%` gives."""
    questions: Callable[[Mapping[str, Any], Mapping[str, Written]], Iterable[tuple[str, str]]] | None = None
    """Given a row and the cells behind it, each input that may not mean what was read, and why."""


class Record(BaseModel):
    """A set of inputs, or one row of a table."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )
    ALTERNATIVES: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Inputs that say the same thing. Overriding one of a group drops the others."""
    SPELLINGS: ClassVar[Spellings] = Spellings()
    IS_A_RULE: ClassVar[bool] = False
    """Whether each row is a rule, which is then known by the row's name."""
    NAMES_COLUMNS: ClassVar[bool] = True
    """Whether a column of scenarios or events with a row's name is that row's."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        for field in cls.model_fields.values():
            words = tuple(_words_in(field.annotation))
            if words and (reader := BeforeValidator(AnyCase(words))) not in field.metadata:
                field.metadata = [*field.metadata, reader]

    def replace(self, **changes: Any) -> Self:
        """A copy with some inputs changed, unchecked."""
        return self.model_copy(update=changes)


class BaseInputs(Record):
    INSTEAD_OF_EXAMPLE: ClassVar[dict[str, str]] = {}
    """Giving the first input drops a bundled case's second, though a user may give the two together."""

    @classmethod
    def checked(cls, values: Mapping[str, Any], unreadable: Collection[str] = ()) -> Self:
        """The inputs, or an InputError that lists everything wrong with them.

        The `unreadable` inputs have been reported already. No check that needs one of them is made.
        """
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = [_explain(cls, values, item) for item in error.errors() if item["loc"]]
            usable = _usable_part(cls, values)
            for name in unreadable:
                usable.__dict__.pop(name, None)
            for method in _checks(cls):
                try:
                    for fault in method(usable):
                        faults.append(fault)
                except AttributeError:
                    continue  # the check needs an input whose own fault is listed already
            if not (faults or unreadable):
                faults = [Fault("", item["msg"]) for item in error.errors()]
            raise InputError(*faults) from None

    @model_validator(mode="after")
    def _run_checks(self) -> Self:
        if faults := [fault for method in _checks(type(self)) for fault in method(self)]:
            raise InputError(*faults)
        return self

    @check
    def _rows_have_distinct_names(self) -> Faults:
        for table in tables_of(type(self)):
            names = [getattr(row, "name", None) for row in getattr(self, table, None) or ()]
            if len(set(names)) < len(names):
                for name, count in Counter(filter(None, names)).items():
                    if count > 1:
                        yield Fault(table, f"{count} rows are named {name!r}. Give each its own name.")


def types_in(annotation: Any) -> list[Any]:
    """Every type that an annotation mentions, containers included."""
    inner = [found for argument in typing.get_args(annotation) for found in types_in(argument)]
    return [typing.get_origin(annotation) or annotation, *inner]


@functools.cache
def frames_of(schema: type[Record]) -> dict[str, type[Frame]]:
    """The inputs that are long tables, each with its kind of Frame."""
    return _inputs_of_kind(schema, Frame)


@functools.cache
def tables_of(schema: type[Record]) -> dict[str, type[Record]]:
    """The inputs that are tables, each with the class of its rows."""
    return _inputs_of_kind(schema, Record)


def _inputs_of_kind(schema: type[Record], base: type) -> dict[str, Any]:
    return {
        name: kind
        for name, field in schema.model_fields.items()
        for kind in types_in(field.annotation)
        if isinstance(kind, type) and issubclass(kind, base)
    }


@functools.cache
def entry_fields(schema: type[Record]) -> list[str]:
    """The inputs that have a number for each name, as a plan's `shares` do."""
    return [name for name, field in schema.model_fields.items() if dict in types_in(field.annotation)]


def field_at(schema: type[Record], key: str) -> tuple[type[Record], str]:
    """The class and the field that a key such as `lines.CTP.cv` or `plans.Grow.shares.Cat` sets."""
    name, _, rest = key.partition(".")
    if not rest or name not in tables_of(schema):
        return schema, name
    row_type, parts = tables_of(schema)[name], rest.split(".")
    return row_type, next((part for part in parts[1:] if part in entry_fields(row_type)), parts[-1])


def about(schema: type[Record], name: str, what: str) -> Any:
    """The `unit`, `over` or `rule` of an input, if it was described with one."""
    extra = schema.model_fields[name].json_schema_extra
    return extra.get(what) if isinstance(extra, dict) else None


@functools.cache
def _checks(schema: type[BaseInputs]) -> list[Callable[[Any], Faults]]:
    members = {name: member for base in reversed(schema.__mro__) for name, member in vars(base).items()}
    return [member for member in members.values() if getattr(member, "__dict__", {}).get("is_check")]


@functools.cache
def _adapter(schema: type[Record], name: str) -> TypeAdapter[Any]:
    field = schema.model_fields[name]
    kind: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return TypeAdapter(kind, config=Record.model_config)


def _usable_part(schema: type[Record], values: Any) -> Any:
    """An instance that lacks each attribute whose value is bad."""
    usable = schema.model_construct()
    for name in schema.model_fields:
        if not isinstance(values, Mapping) or name not in values:
            continue
        try:
            usable.__dict__[name] = _adapter(schema, name).validate_python(values[name])
        except ValidationError:
            usable.__dict__.pop(name, None)
            rows = tables_of(schema).get(name)
            if rows and isinstance(values[name], list) and 0 < len(values[name]) <= 1000:
                usable.__dict__[name] = [_usable_part(rows, row) for row in values[name]]
    return usable


_LIMITS = {
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
}
_KINDS = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list",
    "model_type": "a table row",
}


def _explain(schema: type[Record], values: Any, error: Any) -> Fault:
    parts, name, owner = [], "", schema
    for step in (step for step in error["loc"] if step not in ("<one>", "<each>")):
        if isinstance(step, str):
            if name in tables_of(owner) or name not in owner.model_fields:  # else a key among entries
                name, owner = step, tables_of(owner).get(name, owner)
            values = values.get(step) if isinstance(values, Mapping) else None
            parts.append(step)
        else:
            values = values[step] if isinstance(values, list) else None
            label = values.get("name") if isinstance(values, Mapping) else None
            parts.append(label if isinstance(label, str) and label else str(step + 1))
    return Fault(".".join(parts), _problem(owner, name, error))


def _problem(owner: type[Record], name: str, error: Any) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    shown = repr(value) if len(repr(value)) < 60 else f"{repr(value)[:57]}..."
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(name, owner.model_fields)}"
    if kind == "missing":
        return f"missing. Add it: {owner.model_fields[name].description or name}"
    if kind in _LIMITS:
        problem = f"must be {_LIMITS[kind].format(**context)}, not {value:g}."
        limit = next(iter(context.values()))
        in_percent = abs(value) >= 1 and abs(value / 100) <= abs(limit) and value * limit > 0
        if about(owner, name, "unit") == "fraction" and in_percent:
            problem += f" Rates are fractions: write {value / 100:g} for {value:g}%."
        return problem
    if kind in _KINDS:
        return f"must be {_KINDS[kind]}, not {shown}."
    if kind == "literal_error":
        return f"must be {context['expected']}, not {shown}."
    if kind == "too_long":
        return f"has {context['actual_length']:,} entries, and the limit is {context['max_length']:,}."
    if kind in ("too_short", "string_too_short"):
        return "is empty. Fill it in."
    return f"{error['msg'].removeprefix('Value error, ')}."
