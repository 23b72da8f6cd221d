"""What a formulation is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, Protocol

from pydantic import BaseModel

# Pyomo builds its objects at run time, so these two names are for the reader, not the type checker.
Model = Any
Term = Any
Array = Any
"""A NumPy array. In a block of cases its entries may be `CaseValues`."""

Status = Literal["optimal", "inaccurate", "infeasible", "unbounded", "failed", "valued"]
"""`valued` is for plans whose figures were worked out, with nothing optimised."""
Unit = Literal["money", "price", "fraction", "count", "number", "per money", "years", "text"]
Row = dict[str, Any]
Start = Mapping[str, Any]
"""Starting values by variable name: a number, or for an indexed variable one per index."""


class _Dataclass(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]


BuildInputs = BaseModel | _Dataclass
"""What `build` is given: a formulation's inputs, or a record of one stage, window or market."""


@dataclass(frozen=True)
class LazyStarts(Sequence[Start]):
    """Starting points that take work to find. A block of cases needs them for only a few of its cases."""

    find: Callable[..., Sequence[Start]]
    arguments: tuple[Any, ...]

    @cached_property
    def _found(self) -> Sequence[Start]:
        return self.find(*self.arguments)

    def __getitem__(self, position: Any) -> Any:
        return self._found[position]

    def __len__(self) -> int:
        return len(self._found)


@dataclass(frozen=True)
class Output:
    """How to show a result. If the model has a component of the same name, it is read from there."""

    title: str
    unit: Unit = "number"


@dataclass(frozen=True)
class Summary:
    """Which outputs matter most, for comparisons, sensitivities and charts."""

    objective: str = "objective"
    maximise: bool | None = None
    """None for a model that values or solves equations, and optimises nothing."""
    capital: str | None = None
    decisions: tuple[str, ...] = ()
    """Outputs, or columns written as `table.column`."""


class Solution(Protocol):
    """One solved program."""

    status: Status
    message: str
    scenarios: Any
    """For a model with scenario terms, a `scenarios.terms.Optimum`. Otherwise None."""

    @property
    def objective(self) -> float: ...

    def __getitem__(self, name: str) -> Any:
        """A variable or expression: a number, or an array if it is indexed."""

    def report(self) -> tuple[dict[str, float], dict[str, list[Row]]]:
        """The components named in OUTPUTS: single ones as outputs, indexed ones as tables."""

    def dual(self, constraint: str) -> Any:
        """The change in the objective per unit rise in the constraint's limit."""

    def duals(self) -> dict[str, float]:
        """That of every constraint, by its full name."""

    def block_variables(self) -> dict[str, float]:
        """The variables inside Blocks, by their full names."""

    def function(self, names: tuple[str, ...], arguments: tuple[str, ...]) -> Callable[..., Any]:
        """As `Solve.function`, with all else at this solution."""

    def slope(self, key: str, of: str) -> float:
        """How the component `of` moves with the input `key` as the optimum follows it."""


class Solve(Protocol):
    """Builds a program from inputs and solves it, with whichever solver the user chose.

    To change what it is given, wrap it in a `WrappedSolve`.
    """

    brief: bool
    """True in a batch, where side calculations that cost more than the solve are left out."""
    what_if: bool
    """True for a report's variations on a case. They are brief, and their rules need no prices."""
    build: Callable[[Any], Model]
    """The formulation's own."""

    def __call__(
        self,
        inputs: BuildInputs,
        *,
        starts: Sequence[Start] = (),
        amend: Callable[[Model], None] | None = None,
        build: Callable[[Any], Model] | None = None,
        near: bool = False,
    ) -> Solution:
        """`amend` changes the built model, and `build` stands in for the formulation's own.

        `near` says that the first start is next to the optimum, so that a batch can use it as a warm start.
        """

    def model(self, inputs: BuildInputs) -> Model:
        """The built model, to see what it is made of. Do not change it."""

    def progress(self, stage: str) -> None:
        """Say which stage a long task has reached, for the line of progress."""

    def expect(self, decisions: int) -> None:
        """Give notice of the whole task's size, so that a solver that cannot finish it refuses at once."""

    def evaluate(self, inputs: BuildInputs, names: tuple[str, ...], variable: str, values: Any) -> Any:
        """Without solving: an array of the named expressions (rows) at each value of a variable."""

    def function(
        self,
        inputs: BuildInputs,
        names: tuple[str, ...],
        arguments: tuple[str, ...],
        *,
        amend: Callable[[Model], None] | None = None,
        build: Callable[[Any], Model] | None = None,
    ) -> Callable[..., Any]:
        """Without solving: the named expressions as a function of arrays, one for each of `arguments`.

        An argument is a variable (`x` or `x[3]`), a mutable Param or an input's key. Other variables keep
        their initial values. The result has a row for each expression, or for each member of an indexed one.
        """


class NoOptimum(Exception):
    """Ends a run that takes several solves, when one of them has no optimum."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass
class Answer:
    status: Status
    outputs: dict[str, float] = field(default_factory=dict)
    tables: dict[str, list[Row]] = field(default_factory=dict)
    message: str = ""
    """The answer in a sentence, or why there is none."""
    notes: list[str] = field(default_factory=list)
    solution: Solution | None = None
    """The program behind the answer, where there is just one."""
    labels: dict[str, Output] = field(default_factory=dict)
    """Titles that depend on the case, such as "VaR at 99.5%". They replace those of OUTPUTS."""
    in_parts: bool = False
    """Whether it is put together from variations of a program, so that a proof for one is none for it."""

    @classmethod
    def of(cls, solution: Solution) -> "Answer":
        """A solution as it stands. One that is not an optimum gives its reason and no numbers."""
        if solution.status != "optimal":
            return cls(solution.status, message=solution.message, solution=solution)
        return cls("optimal", *solution.report(), solution=solution)
