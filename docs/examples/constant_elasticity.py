"""`eva` with constant-elasticity demand in place of linear.

Each line sells `reference_share` of its market at the price where linear demand would, and a 1% rise in
price always loses `elasticity` per cent of its policies. The reported elasticities follow.
"""

from optcap.formulations import eva
from optcap.formulations.eva import describe

BASE = "eva"
FORMAT = 2


class Inputs(eva.Inputs):
    elasticity: float = describe("Price elasticity of demand", default=15.0, gt=1)
    reference_share: float = describe(
        "Where the two demand curves cross", "fraction", default=0.06, gt=0, lt=1
    )


def build(inputs):
    m = eva.build(inputs)
    for i in m.lines:
        reference_price = m.max_price[i] * (1 - inputs.reference_share)
        demand = m.market_share[i] / inputs.reference_share
        m.price[i].set_value(reference_price * (1 - m.share_lost[i]) * demand ** (-1 / inputs.elasticity))
    return m
