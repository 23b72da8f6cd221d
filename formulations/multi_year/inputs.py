"""The inputs of the `multi-year` model."""

from ...data.errors import Fault, Faults
from .. import portfolio
from ..schema import check, describe

# To build on your own copy of `portfolio`, keep it beside your copy of this model, and write here:
# import portfolio


class Inputs(portfolio.Inputs):
    horizon: int = describe("Years to plan for", "count", default=5, ge=1, le=30)
    raising_cost: float = describe(
        "Cost of each unit of capital raised (w)", "fraction", default=0.0, ge=0, le=1
    )
    fixed_raising_cost: float = describe("Cost of raising any capital at all (c)", "money", default=0.0, ge=0)
    max_raise: float | None = describe(
        "The most that can be raised in a year; no limit if left out", "money", default=None, ge=0
    )
    growth: float = describe(
        "Yearly growth of all amounts of money (g)", "fraction", default=0.0, ge=-0.5, le=0.5
    )
    grid_steps: int = describe(
        "Steps in the grid of capital, from none to about the one-year optimum",
        "count",
        default=20,
        ge=4,
        le=200,
    )

    @check
    def _chooses_its_plans(self) -> Faults:
        if not getattr(self, "optimise", True):
            yield Fault("optimise", "is false, and `multi-year` always chooses its plans. Set it to true.")
