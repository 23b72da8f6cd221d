"""The inputs of the `var-pricing` model: those of `eva`, and the pricing formula's."""

from typing import Annotated, Literal

from ...data.errors import Fault, Faults
from ..eva.inputs import MOST_LINES
from ..eva.inputs import Inputs as EvaInputs
from ..eva.inputs import Line as EvaLine
from ..schema import OneOrEach, check, describe, each, length_faults

Rates = Annotated[OneOrEach, each(ge=0, lt=1)]


class Line(EvaLine):
    cost_of_capital: float | None = describe(
        "This line's cost of capital under strategy 4", "fraction", default=None, ge=0, lt=1
    )


class Inputs(EvaInputs):
    lines: list[Line] = describe(  # type: ignore[assignment]
        "Lines of business", min_length=1, max_length=MOST_LINES
    )
    level: float = describe("Probability of solvency that sets the capital", "fraction", ge=0.8, le=0.999999)
    cost_of_capital: Rates = describe(
        "Return charged on allocated capital, for all lines (strategy 2) or each", "fraction", over="lines"
    )
    higher_cost_of_capital: float | None = describe(
        "A higher common cost of capital, to compare (strategy 3)", "fraction", default=None, ge=0, lt=1
    )
    allocation_basis: Literal["var_less_mean", "var"] = describe(
        "Share capital by each line's own VaR less its mean, or by its whole VaR",
        "text",
        default="var_less_mean",
    )
    net_of_risk_free: bool = describe(
        "Take the risk-free return that capital earns off the cost of capital", "text", default=False
    )

    @check
    def _costs_of_capital_fit_the_lines(self) -> Faults:
        yield from length_faults("cost_of_capital", self.cost_of_capital, len(self.lines), "lines")
        if self.allocation_basis != "var" and not any(line.cv for line in self.lines):
            yield Fault("lines", "every cv is zero, so there is no VaR to share capital by.")

    @check
    def _no_rules(self) -> Faults:
        rules = [
            name
            for name in ("capital", "max_default_ratio", "max_ruin_probability")
            if getattr(self, name) is not None
        ]
        for line in self.lines:
            rules += [
                f"lines.{line.name}.{name}"
                for name in ("price_cap", "price_floor")
                if getattr(line, name) is not None
            ]
        for rule in rules:
            yield Fault(
                rule, "has no meaning here, where `level` sets capital and a formula sets prices. Remove it."
            )
