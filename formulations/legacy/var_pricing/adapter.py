"""Released copies of `var-pricing` wrote `friction` in closed form."""

from ...contract import Model, Solve
from ...eva.inputs import Inputs
from ...eva.names import has_all
from ...eva.slopes import add_slope
from ..eva.adapter import AdaptedSolve, declare_slopes
from ..eva.edits import replace_if_unedited


def adapted(solve: Solve) -> Solve:
    return AdaptedSolve(solve, declare_slopes, _declare_friction)


def _declare_friction(m: Model, inputs: Inputs) -> None:
    if has_all(m, "eva_by_capital") or not has_all(m, "friction", "discount", "premium"):
        return
    add_slope(m, "eva_by_capital", of="eva", by="capital", holding="cover", doc="Slope of EVA in capital")
    add_slope(m, "eva_by_premium", of="eva", by="premium", holding="cover", doc="Slope of EVA in premium")
    charge = (1 - m.discount) * inputs.tax_rate + m.discount * inputs.agency_cost
    replace_if_unedited(m.friction, charge / (1 - inputs.tax_rate), -m.eva_by_capital / m.eva_by_premium)
