"""The inputs of the `frictional` model."""

from typing import Literal

from ...data.errors import Fault, Faults
from ..distributions.quantiles import probability_faults
from ..schema import BaseInputs, Frame, check, describe, describe_rule


class Inputs(BaseInputs):
    ALTERNATIVES = (("losses", "expected_loss"), ("losses", "loss_sd"), ("losses", "distribution"))

    expected_loss: float | None = describe("Mean of the period's loss", "money", default=None, gt=0)
    loss_sd: float | None = describe("Standard deviation of the period's loss", "money", default=None, gt=0)
    distribution: Literal["lognormal", "normal"] | None = describe(
        "Distribution of the loss; lognormal if left out", "text", default=None
    )
    losses: Frame | None = describe(
        "Your own sample of losses, in place of a distribution: one column, and optionally `probability`",
        "money",
        special=("probability",),
        default=None,
    )
    initial_capital: float = describe("Capital at the start (K)", "money")
    premium: float = describe("Premium received at the start (A)", "money", ge=0)
    asset_return: float = describe("Return earned on the premium, simple", "fraction", gt=-1, lt=1)
    capital_cost_rate: float = describe(
        "Frictional cost per unit of closing capital (c_c)", "fraction", ge=0, lt=1
    )
    distress_cost_rate: float = describe("Cost per unit of closing deficit (c_f)", "fraction", ge=0, le=5)
    max_ruin_probability: float | None = describe_rule(
        "the highest ruin probability allowed",
        "fraction",
        "at_most",
        figure="ruin_probability",
        constraint="ruin_rule",
        ge=1e-12,
        lt=1,
    )

    @check
    def _the_loss_is_described_once(self) -> Faults:
        for name in ("expected_loss", "loss_sd", "distribution"):
            given = getattr(self, name, ...)
            if self.losses is None and given is None and name != "distribution":
                yield Fault(name, "missing. Give expected_loss and loss_sd, or a sample of `losses`.")
            elif self.losses is not None and given not in (None, ...):
                yield Fault(name, "has no meaning with a sample of `losses`. Remove one of the two.")

    @check
    def _the_sample_is_one_column(self) -> Faults:
        if self.losses is not None:
            names = [name for name in self.losses.columns if name != "probability"]
            if len(names) != 1:
                yield Fault(
                    "losses", f"needs one column of losses, and has {len(names)}: {', '.join(names[:8])}."
                )
            if "probability" in self.losses.columns:
                yield from probability_faults("losses.probability", self.losses.columns["probability"])

    @check
    def _something_costs(self) -> Faults:
        if self.capital_cost_rate == self.distress_cost_rate == 0:
            yield Fault(
                "capital_cost_rate",
                "and distress_cost_rate are both zero, so all capital is alike. Give one.",
            )
