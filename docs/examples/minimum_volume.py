"""A small change needs no copy: `eva` with a duty to write at least so much of each line."""

import pyomo.environ as pyo

from optcap.formulations import eva
from optcap.formulations.eva import describe

BASE = "eva"
FORMAT = 2


class Inputs(eva.Inputs):
    min_market_share: float = describe("The least share of each market to write", "fraction", default=0.05)


def build(inputs):
    m = eva.build(inputs)
    m.duty = pyo.Constraint(m.lines, rule=lambda m, i: m.market_share[i] >= inputs.min_market_share)
    return m
