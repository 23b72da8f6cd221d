"""`portfolio` under Solvency II's charge for non-life premium and reserve risk.

This is one module of the standard formula, and not the solvency capital requirement. It has no catastrophe,
lapse, market, counterparty or operational risk. solvency2.toml holds the parameters and their sources.
"""

import pyomo.environ as pyo

from optcap.formulations import portfolio
from optcap.formulations.toolkit import (
    Fault,
    Matrix,
    Output,
    Record,
    check,
    correlation_faults,
    describe,
    describe_rule,
    suggest,
)

BASE = "portfolio"
FORMAT = 2

OUTPUTS = {
    "charge": Output("Premium and reserve charge", "money"),
    "stated_charge": Output("The charge on the stated volumes", "money"),
}


class Segment(Record):
    name: str = describe("Name of the segment", "text")
    premium: float = describe("Standard deviation for premium risk", "fraction", gt=0)
    reserve: float = describe("Standard deviation for reserve risk", "fraction", gt=0)
    np_factor: float = describe("Adjustment for non-proportional reinsurance", "fraction", default=1.0, gt=0)


class Volume(Record):
    line: str = describe("The line whose premium this is a part of", "text")
    segment: str = describe("Its segment", "text")
    region: int = describe("Its region", "count", default=1)
    premium: float = describe("Premium today, before the treaties", "money", ge=0)
    reserve: float = describe("Net reserve", "money", default=0.0, ge=0)


class Inputs(portfolio.Inputs):
    segments: list[Segment] = describe("The standard formula's segments")
    segment_correlation: Matrix = describe("Their correlations", over="segments")
    volumes: list[Volume] = describe("Volumes by line, segment and region", min_length=1)
    min_charge_cover: float = describe_rule(
        "least capital over the charge", "fraction", "at_least", default=1.0, ge=0
    )

    @check
    def _volumes_have_a_place(self):
        yield from correlation_faults("segment_correlation", self.segment_correlation, self.segments)
        for number, row in enumerate(self.volumes, 1):
            for what, table in (("line", self.lines), ("segment", self.segments)):
                name, known = getattr(row, what), [each.name for each in table]
                if name not in known:
                    yield Fault(f"volumes.{number}.{what}", f"{name!r} is no {what}. {suggest(name, known)}")
        for line in self.lines:
            if not line.premium and any(row.line == line.name for row in self.volumes):
                yield Fault(
                    f"lines.{line.name}.premium", "is 0, so its `volumes` cannot move with it. Give one."
                )


def charge(inputs, growth):
    """3·√(w′Cw), with each line's stated premiums multiplied by its `growth`."""
    w = {}
    for s, segment in enumerate(inputs.segments):
        rows = [row for row in inputs.volumes if row.segment == segment.name]
        if not rows:
            continue
        by_region = {}
        for row in rows:
            by_region[row.region] = (
                by_region.get(row.region, 0) + growth[row.line] * row.premium + row.reserve
            )
        diversification = sum(volume**2 for volume in by_region.values()) / sum(by_region.values()) ** 2
        a = segment.np_factor * segment.premium * sum(growth[row.line] * row.premium for row in rows)
        b = segment.reserve * sum(row.reserve for row in rows)
        w[s] = (0.75 + 0.25 * diversification) * pyo.sqrt(a**2 + a * b + b**2)
    return 3 * pyo.sqrt(sum(inputs.segment_correlation[s][t] * w[s] * w[t] for s in w for t in w))


def build(inputs):
    m = portfolio.build(inputs)
    ceded = {i: sum(paid for (_, line), paid in m.paid.items() if line == i) for i in m.lines}
    stated = {row.name: row.premium for row in inputs.lines}
    charged = {row.line for row in inputs.volumes}
    net_growth = {i: (m.line_premium[i] - ceded[i]) / stated[i] for i in charged}
    m.charge = pyo.Expression(expr=charge(inputs, net_growth))
    m.stated_charge = pyo.Expression(expr=charge(inputs, dict.fromkeys(m.lines, 1)))
    m.charge_rule = pyo.Constraint(expr=m.capital - inputs.min_charge_cover * m.charge >= 0)
    return m
