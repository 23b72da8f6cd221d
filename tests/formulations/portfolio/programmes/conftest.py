"""Random programmes, and their arithmetic as a loop over events that shares no code with the product.

Every decision may be an array, so that one pass of the loop values many plans for a direct search.
"""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import differential_evolution

LINES = ["A", "B", "C"]
PERILS = ["Storm", "Quake", "Fire"]


def over(top, bottom):
    return top / np.where(bottom == 0, np.inf, bottom)


def is_quota(treaty):
    return treaty.get("per") != "event" and not {"attachment", "limit"} & set(treaty)


class Loop:
    def __init__(self, book):
        self.book, table = book, book["scenarios"]
        self.lines = {line["name"]: line for line in book["lines"]}
        self.treaties = {treaty["name"]: treaty for treaty in book["treaties"]}
        self.delta, self.count = 1 / (1 + book["risk_free_rate"]), len(table)
        self.p = np.array(table.get("probability", np.full(self.count, 1 / self.count)))
        # A loss is (year, peril, amount by line). A year's other claims have no peril.
        self.losses = [
            (year, None, row) for year, row in enumerate(table[list(self.lines)].to_dict("records"))
        ]
        events = book["events"].to_dict("records")
        for row in sorted(events, key=lambda row: row.get("day", 0)):
            self.losses.append((row["year"] - 1, row["peril"], {i: row[i] for i in self.lines if row.get(i)}))
        self.in_year = [[] for _ in range(self.count)]
        self.mean = dict.fromkeys(self.lines, 0.0)
        for number, (year, _, amounts) in enumerate(self.losses):
            self.in_year[year].append(number)
            for i, amount in amounts.items():
                self.mean[i] += self.p[year] * amount
        self.today = {
            "capital": book["current_capital"],
            "volumes": dict.fromkeys(self.lines, 1.0),
            "shares": {j: treaty.get("current_share", 0.0) for j, treaty in self.treaties.items()},
            "weights": {asset["name"]: asset["weight"] for asset in book["asset_mix"]},
        }
        self.loading = {j: self.loading_of(treaty) for j, treaty in self.treaties.items()}
        self.d_today = 0.0
        self.d_today = self.figures({}, kappa=0)["default_ratio"][0]

    def inuring(self, name):
        direct = self.treaties[name].get("net_of", [])
        return set(direct).union(*map(self.inuring, direct))

    def loading_of(self, treaty):
        if "commission" in treaty or "loading" in treaty:
            return treaty.get("loading")
        held = {
            j: min(max(share, self.treaties[j].get("min_share", 0)), self.treaties[j].get("max_share", 1))
            for j, share in self.today["shares"].items()
        }
        plan = self.plan({"shares": held | treaty.get("quoted_with", {})})
        cession = self.cessions(plan, last=treaty["name"])[treaty["name"]]
        premium = treaty["premium"] if "premium" in treaty else treaty["rate_on_line"] * treaty["limit"]
        value = self.delta * self.p @ cession["paid"]
        return (premium * (1 + self.delta * self.p @ cession["reinstated"]) / value - 1)[0]

    def plan(self, changes):
        capital = np.atleast_1d(changes.get("capital", self.today["capital"])).astype(float)
        plan = {key: self.today[key] | changes.get(key, {}) for key in ("volumes", "shares", "weights")}
        return {key: {k: v + 0 * capital for k, v in plan[key].items()} for key in plan} | {
            "capital": capital
        }

    def cessions(self, plan, last=None):
        """For all of each treaty: what it pays by loss and line, and by year."""
        x, zero, found = plan["volumes"], 0 * plan["capital"], {}
        for name, treaty in self.treaties.items():
            lines, by_event, inuring = treaty["lines"], treaty.get("per") == "event", self.inuring(name)
            scale = sum(x[i] * self.mean[i] for i in lines) / sum(self.mean[i] for i in lines)
            attachment, deductible = (
                scale * treaty.get(key, 0) for key in ("attachment", "aggregate_deductible")
            )
            limit, cap = (scale * treaty[k] if k in treaty else np.inf for k in ("limit", "aggregate_limit"))
            if by_event and ("reinstatements" in treaty or "aggregate_limit" not in treaty):
                cap = np.minimum(cap, limit * (1 + treaty.get("reinstatements", 0)))
            parts, paid = {}, np.zeros((self.count, len(zero)))
            reaches_top = np.zeros_like(paid, dtype=bool)
            for year, numbers in enumerate(self.in_year):
                seen = {}
                for n in numbers:
                    _, peril, amounts = self.losses[n]
                    if peril in treaty["perils"] if "perils" in treaty else peril or not by_event:
                        seen[n] = {
                            i: x[i] * amounts[i]
                            - sum(plan["shares"][k] * found[k]["parts"].get((n, i), 0) for k in inuring)
                            for i in lines
                            if i in amounts
                        }
                loss = {n: sum(seen[n].values(), zero) for n in seen}
                if by_event:
                    weights = {n: np.clip(loss[n] - attachment, 0, limit) for n in seen}
                    paid[year] = np.clip(sum(weights.values(), zero) - deductible, 0, cap)
                else:
                    weights = loss
                    paid[year] = np.clip(sum(loss.values(), zero) - attachment, 0, limit)
                for amount in loss.values() if by_event else [sum(loss.values(), zero)]:
                    reaches_top[year] |= amount >= attachment + limit
                total, so_far = sum(weights.values(), zero), zero
                for n in seen:
                    if by_event and "day" in self.book["events"]:
                        before, so_far = so_far, so_far + weights[n]
                        pays = np.clip(so_far - deductible, 0, cap) - np.clip(before - deductible, 0, cap)
                    else:
                        pays = paid[year] * over(weights[n], total)
                    for i, amount in seen[n].items():
                        parts[n, i] = pays * over(amount, loss[n])
            restored = np.minimum(over(paid, limit), treaty.get("reinstatements", 0))
            found[name] = {
                "parts": parts,
                "paid": paid,
                "reinstated": treaty.get("reinstatement_rate", 0) * restored,
                "most": cap if by_event else limit,
                "reaches_top": reaches_top,
            }
            if name == last:
                break
        return found

    def priced(self, plan):
        x, found = plan["volumes"], self.cessions(plan)
        written = {
            i: line["premium"] * x[i] * (1 - (x[i] - 1) / line.get("elasticity", np.inf))
            for i, line in self.lines.items()
        }
        for name, treaty in self.treaties.items():
            mine = found[name]
            mine["by_line"] = {
                line: sum(
                    self.p[self.losses[n][0]] * part for (n, i), part in mine["parts"].items() if i == line
                )
                for line in self.lines
            }
            mine["further"] = 0 * mine["paid"]
            if "commission" in treaty:
                subject = sum(written[i] for i in treaty["lines"])
                for k in self.inuring(name):
                    part = over(
                        sum(found[k]["by_line"][i] for i in treaty["lines"]), self.p @ found[k]["paid"]
                    )
                    subject = subject - plan["shares"][k] * found[k]["premium"] * part
                mine["premium"] = subject * (1 - treaty["commission"])
                if "sliding_scale" in treaty:
                    rate = np.interp(over(mine["paid"], subject), *zip(*treaty["sliding_scale"], strict=True))
                    mine["further"] = (rate - treaty["commission"]) * subject
            else:
                value = (1 + self.loading[name]) * self.delta * self.p @ mine["paid"]
                mine["premium"] = value / (1 + self.delta * self.p @ mine["reinstated"])
        return found, sum(written.values())

    def risk(self, outcomes, terms):
        level, order = terms.get("level", 0.995), np.argsort(outcomes, axis=0)
        place = (np.cumsum(self.p[order], axis=0) < level - 1e-12).sum(axis=0)
        var = np.take_along_axis(outcomes, order, axis=0)[place, np.arange(len(place))]
        if terms.get("risk_measure", "var") == "var":
            return var
        return var + self.p @ np.maximum(outcomes - var, 0) / (1 - level)

    def largest_event(self, plan, found, perils):
        largest = np.zeros((self.count, len(plan["capital"])))
        netted = [j for j, each in self.treaties.items() if each.get("per") == "event" or is_quota(each)]
        for n, (year, peril, amounts) in enumerate(self.losses):
            if peril and (not perils or peril in perils):
                net = sum(
                    plan["volumes"][i] * amount
                    - sum(plan["shares"][j] * found[j]["parts"].get((n, i), 0) for j in netted)
                    for i, amount in amounts.items()
                )
                largest[year] = np.maximum(largest[year], net)
        return largest

    def figures(self, changes, kappa=None):
        """Arrays by plan. `slack` is by rule, and is negative where the rule is broken."""
        book, p, delta, plan = self.book, self.p, self.delta, self.plan(changes)
        capital, x, y = plan["capital"], plan["volumes"], plan["shares"]
        kappa = book["default_penalty"] if kappa is None else kappa
        found, written = self.priced(plan)
        gross = np.zeros((self.count, len(capital)))
        for year, _, amounts in self.losses:
            gross[year] += sum(x[i] * amount for i, amount in amounts.items())
        net, spend = gross, 0 * capital
        for j, mine in found.items():
            net = net - y[j] * (mine["paid"] - mine["premium"] * mine["reinstated"] + mine["further"])
            spend = spend + y[j] * mine["premium"] + (y[j] > 1e-7) * self.treaties[j].get("fixed_cost", 0)
        liabilities = delta * p @ gross
        expenses = sum(line.get("expenses", 0) * x[i] for i, line in self.lines.items())
        funds = capital + written + kappa * self.d_today * liabilities - expenses - spend
        returns = sum(
            np.outer(book["scenarios"].get(a, np.full(self.count, 1 / delta)), weight)
            for a, weight in plan["weights"].items()
        )
        put = 0 * capital
        for _ in range(200):
            deficit = net - (funds - kappa * put) * returns
            put, before = np.minimum(delta * p @ np.maximum(deficit, 0), 10 * liabilities), put
            if (put - before <= 1e-14 * liabilities).all():
                break
        tax = book["tax_rate"]
        cost = (tax * (1 - delta) + delta * book["capital_cost_rate"]) * capital
        eva = (1 - tax) * (-delta * p @ deficit - capital + put) - cost
        figures = {
            "eva": np.where(
                put - before <= 1e-9 * liabilities, np.where(put < 10 * liabilities, eva, np.nan), np.nan
            ),
            "default_ratio": over(put, liabilities),
            "ruin_probability": p @ (deficit > 1e-9 * liabilities),
            "required_capital": capital + delta * self.risk(deficit, book),
            "reinsurance_spend": spend,
        }
        slack = {}
        for rule in book.get("rules") or ():
            name = rule["name"]
            if rule["measure"] == "solvency_ratio":
                required = capital + delta * self.risk(deficit, rule)
                figures[name] = over(capital, np.maximum(required, 0))
                slack[name] = capital - rule["at_least"] * required
                continue
            if rule["measure"] == "reinsurance_spend":
                figures[name] = spend
            elif rule["measure"] == "annual_loss":
                figures[name] = self.risk(deficit + capital, rule)
            else:
                figures[name] = self.risk(self.largest_event(plan, found, rule.get("perils")), rule)
            limit = rule["at_most"] if "at_most" in rule else rule["at_most_of_capital"] * capital
            slack[name] = limit - figures[name]
        for stack in self.stacks():
            slack[stack] = 100 * (1 - sum(y[j] for j in stack))
        return figures | {
            "slack": slack,
            "gross": gross,
            "treaties": found,
            "deficit": deficit,
            "returns": returns,
        }

    def overlap(self, a, b, line):
        first, second = self.treaties[a], self.treaties[b]
        if line not in first["lines"] or line not in second["lines"]:
            return False
        if a in self.inuring(b) or b in self.inuring(a):
            return False
        if not set(first.get("perils", PERILS)) & set(second.get("perils", PERILS)):
            return False
        low, high = sorted((first, second), key=lambda t: t.get("attachment", 0))
        bases = [(t["lines"], t.get("per") or t.get("perils")) for t in (low, high)]
        if bases[0] != bases[1] or self.inuring(low["name"]) - self.inuring(high["name"]):
            return True
        return high.get("attachment", 0) < low.get("attachment", 0) + low.get("limit", np.inf)

    def stacks(self):
        return {
            group
            for size in range(2, len(self.treaties) + 1)
            for group in itertools.combinations(self.treaties, size)
            for line in self.lines
            if all(self.overlap(a, b, line) for a, b in itertools.combinations(group, 2))
        }

    def check(self, found):
        """A result's plan has the EVA that it reports, and meets every rule."""
        parts = (
            ("volumes", "lines", "volume"),
            ("shares", "treaties", "share"),
            ("weights", "asset_mix", "weight"),
        )
        plan = {kind: {row["name"]: row[key] for row in found.rows[table]} for kind, table, key in parts}
        figures = self.figures(plan | {"capital": found.outputs["capital"]})
        assert found.outputs["eva"] == pytest.approx(figures["eva"][0], rel=1e-6)
        assert {name: slack[0] for name, slack in figures["slack"].items() if slack[0] < -1e-4} == {}

    def search(self, rounds=150):
        """The best EVA that differential evolution finds, or minus infinity."""
        ranges = {("capital", ""): (0, 500), ("weights", "Shares"): (0, 0.3)}
        for i, line in self.lines.items():
            ranges["volumes", i] = line["min_volume"], line["max_volume"]
        for j, treaty in self.treaties.items():
            ranges["shares", j] = treaty.get("min_share", 0), treaty.get("max_share", 1)
        free = [key for key, (low, high) in ranges.items() if low < high]

        def plans(points):
            values = {key: low for key, (low, _) in ranges.items()} | dict(zip(free, points, strict=True))
            plan = {"capital": values.pop(("capital", "")) + 0 * points[0]}
            for (kind, name), value in values.items():
                plan.setdefault(kind, {})[name] = value
            plan["weights"]["Cash"] = 1 - plan["weights"]["Shares"]
            return plan

        def loss(points):
            figures = self.figures(plans(points.reshape(len(free), -1)))
            short = sum(np.maximum(-slack, 0) for slack in figures["slack"].values())
            return np.nan_to_num(np.where(short > 1e-9, 1e4 + short, -figures["eva"]), nan=1e9)

        found = differential_evolution(
            loss,
            [ranges[key] for key in free],
            popsize=math.ceil(300 / len(free)),
            maxiter=rounds,
            tol=1e-7,
            recombination=0.9,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=0,
        )
        return -found.fun if found.fun < 1e4 else -math.inf


def some(random, names, least=1):
    return [
        names[k] for k in sorted(random.choice(len(names), random.integers(least, len(names) + 1), False))
    ]


def make_treaty(random, name, earlier, after_stop_loss):
    kind = random.choice(["event", "quota", "stop"], p=[0.55, 0.25, 0.2])
    treaty = {"name": name, "lines": some(random, LINES[:2] if kind == "event" else LINES)}
    size = len(treaty["lines"])
    if kind == "event":
        treaty |= {"per": "event", "attachment": random.uniform(2, 14), "limit": random.uniform(5, 40)}
        if random.random() < 0.7:
            treaty["reinstatements"] = int(random.integers(3))
            if treaty["reinstatements"]:
                treaty["reinstatement_rate"] = random.choice([0, 0.5, 1])
        if random.random() < 0.4:
            treaty["aggregate_deductible"] = random.uniform(1, 8)
        if random.random() < 0.4:
            treaty["aggregate_limit"] = treaty["limit"] * random.uniform(1, 2.5)
        if random.random() < 0.5:
            treaty["perils"] = some(random, PERILS, 2)
    elif kind == "stop":
        treaty |= {"attachment": size * random.uniform(60, 90), "limit": size * random.uniform(20, 60)}
        if set(treaty["lines"]) != {"C"} and random.random() < 0.25:
            treaty |= {"attachment": random.uniform(5, 25), "perils": some(random, PERILS, 2)}
    may_inure = [
        other["name"]
        for other in earlier
        if set(other["lines"]) & set(treaty["lines"])
        and not (kind == "event" and other["name"] in after_stop_loss)
    ]
    if may_inure and random.random() < 0.8:
        treaty["net_of"] = some(random, may_inure)
    if kind == "stop" or any(other in after_stop_loss for other in treaty.get("net_of", ())):
        after_stop_loss.add(name)
    if kind == "quota" and random.random() < 0.7:
        treaty["commission"] = random.uniform(0.17, 0.24)
        if random.random() < 0.6:
            treaty["sliding_scale"] = [[0.55, 0.32], [0.75, treaty["commission"]], [0.95, 0.12]]
    else:
        treaty["loading"] = random.uniform(0.005, 0.04) if kind == "quota" else random.uniform(0.05, 0.5)
    if kind == "quota":
        treaty["max_share"] = 0.5
    return treaty | {"current_share": random.choice([0, random.uniform(0.05, 0.25)], p=[0.3, 0.7])}


def make_programme(seed, years=40, treaties=4, measure=None):
    """Every input of the bundled book is replaced. Without a `measure`, each rule draws its own."""
    random = np.random.default_rng(seed)
    common = random.standard_normal(years)
    table = {i: 70 * np.exp(0.1 * common + 0.2 * random.standard_normal(years)) for i in LINES}
    table["Shares"] = 1.045 * np.exp(0.15 * random.standard_normal(years))
    table["Shares"] *= 1.045 / table["Shares"].mean()
    if seed % 3 == 0:
        table["probability"] = random.dirichlet(np.full(years, 4.0))
    count = 2 * years
    events = {"year": random.integers(1, years + 1, count), "peril": random.choice(PERILS, count)}
    if seed % 2:
        events["day"] = random.permutation(max(count, 365))[:count] % 365 + 1
    struck = random.integers(3, size=count)
    for missed, i in enumerate("AB"):
        events[i] = (3 + 9 * random.pareto(2.0, count)).clip(max=150) * (struck != missed)
    lines = []
    for i in LINES:
        mean = table[i].mean() + np.sum(events.get(i, 0)) / years
        line = {"name": i, "premium": mean * random.uniform(1.27, 1.36), "expenses": 0.22 * mean}
        lines.append(line | {"elasticity": random.uniform(4, 15), "min_volume": 0.6, "max_volume": 1.4})
    rows, by_year = [], set()
    for number in range(treaties):
        rows.append(make_treaty(random, f"T{number}", rows, by_year))
    measures = [
        {"risk_measure": measure or str(random.choice(["var", "tvar"])), "level": 0.91} for _ in range(3)
    ]
    book = {
        "risk_free_rate": 0.03,
        "tax_rate": random.uniform(0, 0.3),
        "capital_cost_rate": random.uniform(0.05, 0.12),
        "default_penalty": random.uniform(1.2, 3),
        "current_capital": random.uniform(90, 160),
        "risk_measure": "tvar",
        "level": 0.9,
        "scenarios": pd.DataFrame(table),
        "events": pd.DataFrame(events),
        "lines": lines,
        "treaties": rows,
        "asset_mix": [
            {"name": "Cash", "risk_free": True, "weight": 0.9, "min_weight": 0.0},
            {"name": "Shares", "weight": 0.1, "max_weight": 0.3},
        ],
        "rules": [
            {
                "name": "Solvency",
                "measure": "solvency_ratio",
                "at_least": random.uniform(1, 2),
                **measures[0],
            },
            {"name": "Largest", "measure": "event_loss", "perils": some(random, PERILS), **measures[1]}
            | {"at_most" if seed % 4 else "at_most_of_capital": 0.25},
            {"name": "Annual", "measure": "annual_loss", "at_most": 0, **measures[2]},
            {"name": "Budget", "measure": "reinsurance_spend", "at_most": 0},
        ],
    }
    # Limits lie near today's figures, and half of the loadings become quotes at the same price.
    loop = Loop(book)
    today = loop.figures({})
    for rule in book["rules"]:
        if "at_most" in rule:
            rule["at_most"] = today[rule["name"]][0] * random.uniform(0.85, 1.2) + 2
    for row, priced in zip(rows, today["treaties"].values(), strict=True):
        if "loading" in row and priced["premium"][0] > 0.5 and random.random() < 0.5:
            del row["loading"]
            if "limit" in row and priced["premium"][0] < row["limit"] and random.random() < 0.5:
                row["rate_on_line"] = priced["premium"][0] / row["limit"]
            else:
                row["premium"] = priced["premium"][0]
            if "net_of" in row and random.random() < 0.5:
                row["quoted_with"] = {row["net_of"][0]: 0.5 * loop.today["shares"][row["net_of"][0]]}
    return book


@pytest.fixture(scope="session")
def programme():
    return make_programme


@pytest.fixture(scope="session")
def loop():
    return Loop
