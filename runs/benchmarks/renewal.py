"""A large programme, and yes-or-no quotes against the textbook program. Times are CPU seconds."""

import subprocess
import sys
from typing import Any

import numpy as np
import pandas as pd

from ...formulations.portfolio.plans import Plan, figures_of
from ..commands.solve import solve
from ..engine.case import CaseSolver, collect_notes
from ..engine.target import open_target
from .portfolio import LEVEL, optimum_alone, random_book, timed
from .timing import peak_megabytes

RATES = {"risk_free_rate": 0.03, "tax_rate": 0.25, "capital_cost_rate": 0.06}
RULE = {"risk_measure": "tvar", "level": LEVEL, "min_solvency_ratio": 1.5}


def large_programme(years: int = 100_000, events: int = 1_000_000) -> dict[str, Any]:
    """Seven lines and four perils, under risk layers, quota shares, a catastrophe tower and a stop loss."""
    book, random = random_book(years, 7, assets=2), np.random.default_rng(1)
    lines = [line["name"] for line in book["lines"]]
    perils = random.choice(["Large", "Storm", "Flood", "Quake"], events, p=[0.6, 0.25, 0.13, 0.02])
    sizes = np.minimum(1.5 * (1 + random.pareto(1.6, events)) * np.where(perils == "Quake", 5, 1), 900)
    table = {
        "year": random.integers(1, years + 1, events),
        "day": random.integers(1, 366, events),
        "peril": perils,
    }
    struck, parts = random.integers(4, size=events), random.dirichlet(np.ones(3), events)
    for number, line in enumerate(book["lines"][:4]):
        part = parts[:, number] if number < 3 else 0.0
        table[line["name"]] = sizes * np.where(perils == "Large", struck == number, part)
        line["premium"] += 1.35 * table[line["name"]].sum() / years
    risk = {"per": "event", "perils": ["Large"], "attachment": 10, "limit": 90, "reinstatements": 3}
    treaties: list[dict[str, Any]] = [
        {"name": f"Risk {number}", "lines": [lines[number]], "loading": 0.15 + 0.1 * number} | risk
        for number in range(3)
    ]
    risks, scale = [treaty["name"] for treaty in treaties], [[0.55, 0.27], [0.85, 0.15]]
    treaties.append(
        {"name": "Quota", "lines": lines[:3], "net_of": risks, "commission": 0.2, "sliding_scale": scale}
    )
    treaties.append({"name": "Casualty quota", "lines": lines[4:6], "commission": 0.2, "max_share": 0.5})
    cat = {"lines": lines[:3], "per": "event", "perils": ["Storm", "Flood", "Quake"], "net_of": ["Quota"]}
    for number, (attachment, limit) in enumerate([(20, 20), (40, 40), (80, 80), (160, 240), (400, 500)]):
        layer = {"attachment": attachment, "limit": limit, "reinstatements": 1, "reinstatement_rate": 1}
        treaties.append({"name": f"Cat {number}", "loading": 0.15 + 0.15 * number} | cat | layer)
    aggregate = {"attachment": 5, "limit": 15, "aggregate_deductible": 15, "aggregate_limit": 45}
    treaties.append({"name": "Aggregate", "loading": 0.2} | cat | aggregate)
    mean = sum(book["scenarios"][line].mean() for line in lines)
    stop = {"attachment": 1.35 * mean, "limit": 0.4 * mean, "net_of": [treaty["name"] for treaty in treaties]}
    treaties.append({"name": "Stop loss", "lines": lines, "loading": 2.5} | stop)
    treaties = [treaty | {"current_share": 0.3} for treaty in treaties]
    return book | RATES | RULE | {"treaties": treaties, "events": pd.DataFrame(table)}


def programme() -> None:
    book = large_programme()
    with collect_notes():
        formulation, calibration = open_target("portfolio", None, book | {"optimise": False})
        solver = CaseSolver(formulation, brief=True)
        case = solver.engine(calibration.inputs()).scenarios.start
    volumes = {line["name"]: 0.9 + 0.03 * number for number, line in enumerate(book["lines"])}
    plan = Plan(
        700.0, volumes, {treaty["name"]: 0.5 for treaty in book["treaties"]}, {"Cash": 0.8, "Asset 1": 0.2}
    )
    seconds = timed(lambda: figures_of(plan, case))[1]
    print(f"100,000 years, a million events and 12 treaties: one plan {seconds:.2f} s", file=sys.stderr)
    eva, seconds = timed(lambda: optimum_alone(book))
    print(f"  its optimum {seconds:.1f} s, EVA {eva:.4f}", file=sys.stderr)


def quotes(scenarios: int, count: int) -> dict[str, Any]:
    """All-or-nothing layers on the years of held lines, each priced near what it is worth."""
    book, random = random_book(scenarios, count // 3 if count < 20 else count // 4), np.random.default_rng(2)
    book["lines"] = [{key: line[key] for key in ("name", "premium", "expenses")} for line in book["lines"]]
    layers, paid = count // len(book["lines"]), {}
    for name, claims in book["scenarios"].items():
        edges = np.quantile(claims, 1 - np.geomspace(0.4, 0.001, layers + 1))
        for number in range(layers):
            layer = {
                "attachment": edges[number],
                "limit": edges[number + 1] - edges[number],
                "shares": [0, 1],
            }
            book["treaties"].append({"name": f"{name} layer {number}", "lines": [name]} | layer)
            paid[f"{name} layer {number}"] = np.clip(claims - edges[number], 0, layer["limit"])
    # A layer is worth the cost of the capital that it frees, here with half of every layer bought.
    net = book["scenarios"].sum(axis=1) - sum(paid.values()) / 2
    tail = net > net.quantile(LEVEL)
    for treaty, recoveries in zip(book["treaties"], paid.values(), strict=True):
        treaty["loading"] = random.uniform(0.08, 0.16) * max(
            recoveries[tail].mean() / recoveries.mean() - 1, 0.5
        )
    return book | RATES | RULE | {"current_capital": None, "default_penalty": 1.0}


def textbook(book: dict[str, Any]) -> tuple[float, float]:
    """EVA by Rockafellar and Uryasev's program with a binary for each quote, and HiGHS's time."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    table, growth, tax, ratio = book["scenarios"], 1 + RATES["risk_free_rate"], RATES["tax_rate"], 1.5
    paid = np.column_stack(
        [np.clip(table[each["lines"][0]] - each["attachment"], 0, each["limit"]) for each in book["treaties"]]
    )
    costs_at_end = paid.mean(axis=0) * [1 + each["loading"] for each in book["treaties"]]
    result = table.sum(axis=1).to_numpy() - growth * sum(
        line["premium"] - line["expenses"] for line in book["lines"]
    )
    (count, binaries), each = paid.shape, sparse.eye_array(len(paid))
    # The variables: the quotes, capital, the put, VaR, each scenario's excess over VaR, and its deficit.
    deficit = np.column_stack([costs_at_end - paid, np.full(count, -growth), np.full(count, growth)])
    chance, nothing = np.full((1, count), 1 / count), [0.0] * binaries
    blocks: list[Any] = [
        [deficit, -np.ones((count, 1)), -each, None],
        [deficit, None, None, -each],
        [np.array([[*nothing, growth * (1 - 1 / ratio), 0]]), np.ones((1, 1)), chance / (1 - LEVEL), None],
        [np.array([[*nothing, 0, -growth]]), None, None, chance],
    ]
    matrix = sparse.block_array([[None if b is None else sparse.coo_array(b) for b in row] for row in blocks])
    costs, lower, upper = np.zeros((3, matrix.shape[1]))
    costs[:binaries] = (1 - tax) * (costs_at_end - paid.mean(axis=0)) / growth
    costs[binaries] = tax * (1 - 1 / growth) + RATES["capital_cost_rate"] / growth
    upper[:binaries], upper[binaries:], lower[binaries + 2] = 1, np.inf, -np.inf
    rows = LinearConstraint(matrix, ub=np.concatenate([-result, -result, [0, 0]]))
    whole = np.arange(costs.size) < binaries
    options = {"mip_rel_gap": 1e-6}
    found, seconds = timed(
        lambda: milp(costs, constraints=rows, bounds=Bounds(lower, upper), integrality=whole, options=options)
    )
    return -found.fun - (1 - tax) * result.mean() / growth, seconds


def against_highs() -> None:
    book = quotes(10_000, 15)
    optimum_alone(quotes(200, 3))  # so that imports are not timed
    (eva, alone), (_, whole) = timed(lambda: optimum_alone(book)), timed(lambda: solve("portfolio", book))
    print(
        f"15 quotes, 10,000 scenarios: optimum {alone:.2f} s, all {whole:.2f} s, EVA {eva:.6f}",
        flush=True,
    )
    value, seconds = textbook(book)
    ratios = f"{seconds / alone:.0f} and {seconds / whole:.0f} times as long"
    print(f"  HiGHS: {seconds:.1f} s, {ratios}, EVA {value:.6f}")


def whole_answer(title: str, target: str, changes: dict[str, Any]) -> None:
    result, seconds = timed(lambda: solve(target, changes))
    if result.status != "optimal":
        raise subprocess.SubprocessError(result.message)
    found = f"EVA {result.outputs['eva']:.5f}, {result.checks['nodes']:,} nodes"
    print(f"{title}: whole answer {seconds:.1f} s, {found}", file=sys.stderr)


PARTS = {
    "renewal": lambda: whole_answer("The bundled renewal", "renewal", {}),
    "programme": programme,
    "forty": lambda: whole_answer("40 quotes on 100,000 scenarios", "portfolio", quotes(100_000, 40)),
}


def main() -> None:
    against_highs()
    for part in PARTS:
        print(
            f"  peak memory {peak_megabytes(sys.executable, '-m', __spec__.name, part):,.0f} MB", flush=True
        )


if __name__ == "__main__":
    PARTS[sys.argv[1]]() if sys.argv[1:] else main()
