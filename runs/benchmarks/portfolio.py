"""`portfolio` against the textbook linear program, and on a million scenarios. Times are CPU seconds."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..commands.solve import solve
from ..engine.case import CaseSolver, collect_notes
from ..engine.target import open_target
from .timing import peak_megabytes

LEVEL = 0.99
RULES: dict[str, dict[str, Any]] = {
    "tvar": {"risk_measure": "tvar", "level": LEVEL, "min_solvency_ratio": 1.3},
    "var": {"risk_measure": "var", "level": 0.995, "min_solvency_ratio": 1.3},
    "none": {},
}


def random_book(scenarios: int, lines: int, treaties: int = 0, assets: int = 1) -> dict[str, Any]:
    """Lognormal lines with a common shock, stop losses on the first few, and cash and risky assets."""
    random, columns = np.random.default_rng(0), {}
    book: dict[str, Any] = {"lines": [], "treaties": [], "events": None, "current_capital": 75.0 * lines}

    def lognormal(mean: float, spread: float, common: Any) -> Any:
        shock = 0.5 * common + np.sqrt(0.75) * random.standard_normal(scenarios)
        return mean * np.exp(spread * shock - spread**2 / 2)

    claims, markets = random.standard_normal((2, scenarios))
    for number in range(lines):
        name, mean, spread = f"Line {number}", random.uniform(50, 300), random.uniform(0.08, 0.45)
        columns[name] = lognormal(mean, spread, claims)
        terms = {"premium": mean * (1.25 + 0.25 * spread), "expenses": 0.22 * mean}
        limits = {"elasticity": random.uniform(6, 20), "min_volume": 0.5, "max_volume": 1.5}
        book["lines"].append({"name": name} | terms | limits)
        if number < treaties:
            layer = {"attachment": mean * (1 + spread), "limit": mean, "loading": random.uniform(0.2, 0.6)}
            book["treaties"].append(
                {"name": f"Treaty {number}", "lines": [name], "current_share": 0.3} | layer
            )
    book["asset_mix"] = [{"name": "Cash", "risk_free": True, "weight": 1.0, "min_weight": 0.0}]
    for number in range(1, assets):
        spread = 0.01 + 0.04 * number
        columns[f"Asset {number}"] = lognormal(1.03 + 0.12 * spread, spread, markets)
        book["asset_mix"].append({"name": f"Asset {number}", "max_weight": 0.5})
    return book | {"scenarios": pd.DataFrame(columns)}


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def optimum_alone(book: dict[str, Any]) -> float:
    """From the tables to the best plan, as in a sweep: without the levers, treaties' values and errors."""
    with collect_notes():
        formulation, calibration = open_target("portfolio", None, book)
        return CaseSolver(formulation, brief=True)(calibration.inputs()).outputs["eva"]


def textbook(book: dict[str, Any], with_put: bool) -> tuple[float, float]:
    """EVA by Rockafellar and Uryasev's program, and HiGHS's time. Rates are fixed and assets riskless.

    The default put takes a second variable for each scenario. Without it the program is a little too easy.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    losses = book["scenarios"].to_numpy()
    (count, lines), growth, tax = losses.shape, 1 + book["risk_free_rate"], book["tax_rate"]
    margins = np.array([line["premium"] - line["expenses"] for line in book["lines"]])
    # The variables: volumes, capital, the put, VaR, each scenario's excess over VaR, and its deficit.
    deficit = np.column_stack([losses - growth * margins, np.full(count, -growth), np.full(count, growth)])
    one, each, chance = np.ones((count, 1)), sparse.eye_array(count), np.full((1, count), 1 / count)
    blocks: list[Any] = [[deficit, -one, -each], [None, np.ones((1, 1)), chance / (1 - LEVEL)]]
    if with_put:
        put = np.array([[0.0] * lines + [0.0, -growth]])
        blocks = [[*row, None] for row in blocks] + [[deficit, None, None, -each], [put, None, None, chance]]
    matrix = sparse.block_array([[None if b is None else sparse.coo_array(b) for b in row] for row in blocks])
    costs = np.zeros(matrix.shape[1])
    costs[:lines] = -(1 - tax) * (margins - losses.mean(axis=0) / growth)
    costs[lines] = tax * (1 - 1 / growth) + book["capital_cost_rate"] / growth
    bounds: list[Any] = [(0.5, 1.5)] * lines + [(0, None), (0, None if with_put else 0), (None, None)]
    bounds += [(0, None)] * (costs.size - len(bounds))
    found, seconds = timed(lambda: linprog(costs, matrix, np.zeros(matrix.shape[0]), bounds=bounds))
    return -found.fun, seconds


def against_highs(scenarios: int = 100_000) -> None:
    book: dict[str, Any] = random_book(scenarios, 10) | RULES["tvar"]
    book |= {"min_solvency_ratio": 1.0, "current_capital": None}
    book |= {"risk_free_rate": 0.03, "tax_rate": 0.25, "capital_cost_rate": 0.06, "default_penalty": 1.0}
    book["lines"] = [line | {"elasticity": None} for line in book["lines"]]
    optimum_alone(book | {"scenarios": book["scenarios"][:100]})  # so that imports are not timed
    (eva, alone), (_, whole) = timed(lambda: optimum_alone(book)), timed(lambda: solve("portfolio", book))
    times = f"optimum {alone:.2f} s, whole answer {whole:.2f} s"
    print(f"{scenarios:,} scenarios of 10 lines: {times}, EVA {eva:.6f}")
    for name, with_put in (("TVaR alone", False), ("TVaR and the put", True)):
        value, seconds = textbook(book, with_put)
        ratios = f"{seconds / alone:.0f} and {seconds / whole:.0f} times as long"
        print(f"  HiGHS, {name}: {seconds:.1f} s, {ratios}, EVA {value:.6f}", flush=True)


def million(rule: str) -> None:
    book = random_book(1_000_000, 20, treaties=10, assets=5) | RULES[rule]
    result, whole = timed(lambda: solve("portfolio", book))
    if result.status != "optimal":
        raise subprocess.SubprocessError(result.message)
    size = "A million scenarios, 20 lines, 10 treaties and 5 assets"
    print(f"{size}, rule {rule}: {whole:.1f} s, gap {result.outputs['gap']:.0e}", file=sys.stderr)


def main() -> None:
    against_highs()
    for rule in RULES:
        print(
            f"  peak memory {peak_megabytes(sys.executable, '-m', __spec__.name, rule):,.0f} MB", flush=True
        )


if __name__ == "__main__":
    million(sys.argv[1]) if sys.argv[1:] else main()
