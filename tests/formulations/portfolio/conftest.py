"""Random books, and the model written out again in NumPy with a variable per scenario, for HiGHS."""

import itertools
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import linprog

from optcap.data.inputs.calibration import BUNDLED


def make_book(seed, count=300, wide=False):
    """Every input of the bundled book is replaced. With `wide`, a treaty covers two lines that are held."""
    random = np.random.default_rng(seed)
    common, lines, columns = random.standard_normal(count), [], {}
    for name in "ABCD":
        mean, spread = random.uniform(50, 200), random.uniform(0.1, 0.4)
        shock = 0.4 * common + 0.9 * random.standard_normal(count)
        columns[name] = mean * np.exp(spread * shock - spread**2 / 2)
        line = {
            "name": name,
            "premium": mean * random.uniform(1.18, 1.33) + 15 * (name == "A"),
            "expenses": 0.2 * mean,
        }
        kinds = [{"elasticity": random.uniform(3, 20)}, {"min_volume": 0.5, "max_volume": 1.4}, {}]
        lines.append(line | ({} if wide and name in "CD" else kinds[random.choice(3, p=[0.6, 0.25, 0.15])]))
    columns["Shares"] = random.uniform(1.0, 1.08) * np.exp(0.15 * random.standard_normal(count) - 0.01)
    columns["Bond"] = np.maximum(columns["B"] - np.quantile(columns["B"], 0.8), 0)
    if seed % 2:
        columns["probability"] = random.dirichlet(np.full(count, 3.0))
    events = {"year": np.sort(random.integers(1, count + 1, count)), "A": 10 * random.pareto(2.2, count) + 5}
    layer = {"lines": ["A"], "per": "event", "reinstatements": int(random.integers(3))}
    stop = float(np.quantile(columns["C"] + wide * columns["D"], 0.7))
    treaties = [
        {"name": "Low", **layer, "attachment": 10, "limit": 15, "reinstatement_rate": 1},
        {"name": "High", **layer, "attachment": 25, "limit": 80, "reinstatement_rate": 0.5},
        {"name": "Across", **layer, "attachment": 20, "limit": 30, "current_share": 0.5},
        {"name": "Quota", "lines": ["A"], "max_share": 0.6},
        {"name": "Stop", "lines": ["C", "D"] if wide else ["C"], "attachment": stop, "limit": 90.0},
        {"name": "Bond", **({"lines": ["B"]} if seed % 3 else {}), "min_share": 0.1 * (seed % 4 == 0)},
    ]
    for treaty in treaties:
        treaty["loading"] = (
            random.uniform(0.005, 0.03) if treaty["name"] == "Quota" else random.uniform(0.02, 0.4)
        )
    rules = [
        {},
        {"min_solvency_ratio": random.uniform(0.8, 1.8)},
        {"max_default_ratio": random.uniform(2e-4, 3e-3)},
        {"capital": random.uniform(150, 300)},
        {"min_solvency_ratio": 1.1, "max_default_ratio": 5e-4},
    ]
    return {
        "risk_free_rate": 0.03,
        "tax_rate": random.uniform(0, 0.3),
        "capital_cost_rate": random.uniform(0.04, 0.1),
        "default_penalty": random.uniform(1.5, 6),
        "current_capital": 200.0,
        "scenarios": pd.DataFrame(columns),
        "events": pd.DataFrame(events),
        "lines": lines,
        "treaties": treaties,
        "asset_mix": [
            {"name": "Cash", "risk_free": True, "weight": 0.9, "min_weight": 0.0},
            {"name": "Shares", "weight": 0.1, "max_weight": 0.5},
        ],
        "risk_measure": "tvar",
        "level": 0.95,
    } | rules[seed % 5]


class Insurer:
    """The published equations, sharing no code with the product. A treaty's lines have one volume."""

    def __init__(self, book):
        self.book, table = book, book["scenarios"]
        self.count, self.delta = len(table), 1 / (1 + book["risk_free_rate"])
        self.p = (
            table["probability"].to_numpy() if "probability" in table else np.full(self.count, 1 / self.count)
        )
        self.lines, self.treaties = book["lines"], book["treaties"] or []
        self.assets = book["asset_mix"] or [{"risk_free": True, "weight": 1.0}]
        self.names = [line["name"] for line in self.lines]
        self.X = np.array([table[name].to_numpy() + self.by_year(name, lambda x: x) for name in self.names])
        self.G = np.array(
            [
                np.full(self.count, 1 / self.delta) if a.get("risk_free") else table[a["name"]]
                for a in self.assets
            ]
        )
        priced = [self.treaty(treaty) for treaty in self.treaties]
        self.C = np.array([net for net, _ in priced]).reshape(-1, self.count)
        self.pi = np.array([premium for _, premium in priced])
        self.on = [self.names.index(t["lines"][0]) if "lines" in t else None for t in self.treaties]
        self.d_today = 0.0
        if book["current_capital"] is not None:
            shares = [treaty.get("current_share", 0) for treaty in self.treaties]
            plan = (
                book["current_capital"],
                np.ones(len(self.lines)),
                shares,
                [a["weight"] for a in self.assets],
            )
            self.today = self.figures(*plan, kappa=0)
            self.d_today = self.today["default_ratio"]

    def by_year(self, name, pays):
        totals, events = np.zeros(self.count), self.book["events"]
        for year, loss in (
            zip(events["year"], events[name], strict=True)
            if name in (() if events is None else events)
            else ()
        ):
            totals[year - 1] += pays(loss)
        return totals

    def treaty(self, treaty):
        limit, used = treaty.get("limit", np.inf), np.zeros(self.count)

        def pays(loss):
            return np.minimum(np.maximum(loss - treaty.get("attachment", 0), 0), limit)

        if treaty["name"] in self.book["scenarios"]:
            paid = self.book["scenarios"][treaty["name"]].to_numpy()
        elif treaty.get("per") == "event":
            paid = np.minimum(self.by_year(treaty["lines"][0], pays), limit * (1 + treaty["reinstatements"]))
            used = treaty.get("reinstatement_rate", 0) * np.minimum(paid / limit, treaty["reinstatements"])
        else:
            paid = pays(sum(self.X[self.names.index(name)] for name in treaty["lines"]))
        premium = treaty.get("premium")
        if premium is None:
            premium = (
                (1 + treaty["loading"]) * self.delta * (self.p @ paid) / (1 + self.delta * self.p @ used)
            )
        return paid - premium * used, premium

    def column(self, key, default):
        return np.array([line.get(key, default) for line in self.lines], dtype=float)

    def figures(self, capital, volumes, shares, weights, kappa=None):
        book, p, delta, x = self.book, self.p, self.delta, np.array(volumes)
        kappa = book["default_penalty"] if kappa is None else kappa
        v = np.array([share * (1 if i is None else x[i]) for share, i in zip(shares, self.on, strict=True)])
        liabilities = delta * x @ self.X @ p
        written = self.column("premium", 0) @ (x * (1 - (x - 1) / self.column("elasticity", np.inf)))
        funds = (
            capital
            + written
            + kappa * self.d_today * liabilities
            - self.column("expenses", 0) @ x
            - self.pi @ v
        )
        claims, returns = x @ self.X - v @ self.C, np.array(weights) @ self.G
        put, before = 0.0, -1.0
        while put > before + 1e-14 * liabilities and put < 1e6:
            deficit = claims - (funds - kappa * put) * returns
            put, before = delta * p @ np.maximum(deficit, 0), put
        order, tail = np.argsort(deficit), 1 - book["level"]
        var = deficit[order][np.searchsorted(np.cumsum(p[order]), book["level"] - 1e-12)]
        risk = var if book["risk_measure"] == "var" else var + p @ np.maximum(deficit - var, 0) / tail
        tax = book["tax_rate"]
        cost = (tax * (1 - delta) + delta * book["capital_cost_rate"]) * capital
        return {
            "eva": (1 - tax) * (-delta * p @ deficit - capital + put) - cost,
            "assets": funds - kappa * put,
            "default_ratio": put / liabilities,
            "ruin_probability": p @ (deficit > 1e-9 * liabilities),
            "required_capital": capital + delta * risk,
        } | ({"solvency_ratio": capital / (capital + delta * risk)} if capital + delta * risk > 0 else {})

    def figures_at(self, result):
        parts = (("lines", "volume"), ("treaties", "share"), ("asset_mix", "weight"))
        return self.figures(
            result.outputs["capital"], *([row[c] for row in result.rows[t]] for t, c in parts)
        )

    def overlap(self, a, b):
        if {a["name"], b["name"]} & set(self.book["scenarios"]) or not set(a["lines"]) & set(b["lines"]):
            return False
        if (a["lines"], a.get("per")) != (b["lines"], b.get("per")):
            return True
        tops = [t.get("attachment", 0) + t.get("limit", np.inf) for t in (a, b)]
        return max(a.get("attachment", 0), b.get("attachment", 0)) < min(tops)

    def best_eva(self):
        """A linear program, with tangents added above each line's premium until they are exact."""
        book, p, delta, kappa = self.book, self.p, self.delta, self.book["default_penalty"]
        n, k, count = len(self.lines), len(self.treaties), self.count
        sizes = [1, 1, 1, n, n, k, len(self.assets), count, count]
        unit = sparse.eye_array(sum(sizes), format="csr")
        edges = itertools.pairwise(np.cumsum([0, *sizes]))
        capital, put, eta, x, written, v, amounts, short, excess = (unit[a:b] for a, b in edges)

        def mix(numbers, rows):
            return sparse.csr_array(np.atleast_2d(numbers)) @ rows

        deficit = mix(self.X.T, x) - mix(self.C.T, v) - mix(self.G.T, amounts)
        liabilities, assets = mix(delta * self.X @ p, x), mix(np.ones(len(self.assets)), amounts)
        costs = (
            mix(self.column("expenses", 0), x) + mix(self.pi, v) + kappa * (put - self.d_today * liabilities)
        )
        rows = [
            assets - capital - mix(np.ones(n), written) + costs,
            deficit - short,
            mix(delta * p, short) - put,
        ]
        rows.append(deficit - mix(np.ones((count, 1)), eta) - excess)
        if ratio := book.get("min_solvency_ratio"):
            rows.append(ratio * (capital + delta * (eta + mix(p / (1 - book["level"]), excess))) - capital)
        if ratio := book.get("max_default_ratio"):
            rows.append(put - ratio * liabilities)
        for a, asset in enumerate(self.assets):
            held = "min_weight" not in asset and "max_weight" not in asset
            low, high = (
                [asset["weight"]] * 2 if held else (asset.get("min_weight", 0), asset.get("max_weight", 1))
            )
            rows += [low * assets - amounts[[a]], amounts[[a]] - high * assets]
        bounds = [(book.get("capital") or 0, book.get("capital")), (0, None), (None, None)]
        for line in self.lines:
            free = {"elasticity", "min_volume", "max_volume"} & set(line)
            bounds.append((line.get("min_volume", 0), line.get("max_volume", 50)) if free else (1, 1))
        bounds += [(None, None)] * n
        for j, (treaty, i) in enumerate(zip(self.treaties, self.on, strict=True)):
            low, high = treaty.get("min_share", 0), treaty.get("max_share", 1)
            bounds.append((low, high) if i is None else (0, None))
            rows += [] if i is None else [low * x[[i]] - v[[j]], v[[j]] - high * x[[i]]]
        for size in range(2, k + 1):
            for group in itertools.combinations(range(k), size):
                if all(
                    self.overlap(self.treaties[a], self.treaties[b])
                    for a, b in itertools.combinations(group, 2)
                ):
                    rows.append(mix(np.ones(size), v[list(group)]) - x[[self.on[group[0]]]])
        bounds += [(0, None)] * sum(sizes[-3:])
        tax = book["tax_rate"]
        cost = tax * (1 - delta) + delta * book["capital_cost_rate"]
        eva = ((1 - tax) * (-delta * mix(p, deficit) - capital + put) - cost * capital).toarray()[0]
        premium, elasticity = self.column("premium", 0), self.column("elasticity", np.inf)
        limits, volumes, step = [np.zeros(sum(row.shape[0] for row in rows))], np.ones(n), 0.2
        for _ in range(30):
            for at in (volumes + offset * step for offset in range(-5, 6)):
                rows.append(written - mix(np.diag(premium * (1 - (2 * at - 1) / elasticity)), x))
                limits.append(premium * at**2 / elasticity)
            found = linprog(-eva, sparse.vstack(rows), np.concatenate(limits), bounds=bounds)
            if found.status == 2:
                return None
            volumes, step = x @ found.x, step / 6
            if (written @ found.x - premium * volumes * (1 - (volumes - 1) / elasticity)).sum() < 1e-6:
                return -found.fun
        raise AssertionError("The tangents did not converge.")


@pytest.fixture
def random_book():
    return make_book


@pytest.fixture
def insurer():
    return Insurer


@pytest.fixture
def bundled_book():
    book = tomllib.loads((BUNDLED / "portfolio.toml").read_text(encoding="utf-8"))
    return book | {name: pd.read_csv(BUNDLED / book[name]) for name in ("scenarios", "events")}
