"""`eva` with quota-share reinsurance: a share of every claim is ceded to a reinsurer that cannot default."""

import pyomo.environ as pyo

from optcap.formulations import eva
from optcap.formulations.eva import Output, describe

BASE = "eva"
FORMAT = 2

OUTPUTS = {
    "cession": Output("Share ceded", "fraction"),
    "reinsurance_premium": Output("Reinsurance premium", "money"),
}


class Inputs(eva.Inputs):
    reinsurance_loading: float = describe(
        "Loading on the value of ceded claims", "fraction", default=0.003, ge=0
    )
    max_cession: float = describe("The most that can be ceded", "fraction", default=0.5, ge=0, lt=1)


def build(inputs):
    m = eva.build(inputs)
    m.cession = pyo.Var(initialize=0, doc="Share of every claim that is ceded")
    m.cession.bounds = (0, inputs.max_cession)
    ceded, retained = m.cession * m.liabilities, (1 - m.cession) * m.liabilities
    m.reinsurance_premium = pyo.Expression(expr=(1 + inputs.reinsurance_loading) * ceded, doc="Paid now")

    # set_value changes a named expression everywhere that it is used.
    m.assets.set_value(m.assets.expr - m.reinsurance_premium)
    m.profit.set_value(m.profit.expr - m.reinsurance_premium + ceded)
    m.cover.set_value(m.assets / retained)
    # Policyholders are owed the gross claims, and can lose only on the retained part.
    m.put_ratio.set_value((1 - m.cession) * m.put_ratio.expr)
    for i in m.lines:
        m.reserve[i].set_value(m.reserve[i].expr - m.cession * m.claim[i] * m.quantity[i])
    return m
