"""Seeded random `eva` calibrations, and a second way to solve them that shares no code with the first."""

import functools
import math
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

_IMAGINARY_STEP = 1e-14


def random_book(seed: int, lines: int | None = None) -> dict[str, Any]:
    """Sizes over four orders of magnitude, some loss-making lines, and frictions that are often zero."""
    random = np.random.default_rng(seed)
    count = lines or int(random.integers(1, 31))

    def often_zero(high: float) -> float:
        return float(random.uniform(0, high) * (random.random() > 0.25))

    factors = random.normal(0.3, 0.6, (count, 3))
    covariance = factors @ factors.T + np.diag(random.uniform(0.2, 1.5, count))
    deviations = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(deviations, deviations)
    claims = 10 ** random.uniform(1.5, 3.5, count)
    sensitivity = -random.uniform(0, 3, count) if random.random() < 0.3 else np.array(-often_zero(3))
    return {
        "risk_free_rate": float(random.uniform(0, 0.08)),
        "tax_rate": often_zero(0.4),
        "agency_cost": often_zero(0.1),
        "bankruptcy_cost": often_zero(0.5),
        "default_sensitivity": sensitivity.tolist(),
        "asset_liability_correlation": (random.uniform(-0.4, 0.4) * factors[:, 0] / deviations).tolist(),
        "asset_volatility": float(random.uniform(0, 0.15)),
        "correlation": ((correlation + correlation.T) / 2).tolist(),
        "lines": [
            {
                "name": f"Line {number + 1}",
                "expected_claim": float(claim),
                "cv": float(random.uniform(0.03, 0.5)),
                "expense": float(claim * random.uniform(0.05, 0.7)),
                "market_size": float(10 ** random.uniform(2.5, 4.5)),
                "max_margin": float(random.uniform(-0.03, 0.3)),
            }
            for number, claim in enumerate(claims)
        ],
    }


def ruled_book(seed: int) -> dict[str, Any]:
    """A book of 1 to 30 lines, half of them under 6, most often with rules: slack, costly or in conflict."""
    random = np.random.default_rng([seed, 1])
    book = random_book(seed, lines=int(31 ** random.random()))
    if random.random() < 0.15:
        return book
    plain, lines = PlainInsurer(book), book["lines"]
    if random.random() < 0.35:
        book["max_default_ratio"] = float(10 ** random.uniform(-6, -1))
    if random.random() < 0.35:
        book["max_ruin_probability"] = float(10 ** random.uniform(-4, -0.5))
    if random.random() < 0.3:
        book["capital"] = float(plain.unit * 10 ** random.uniform(-2, 1) * (random.random() > 0.1))
    cost = plain.claim + plain.expense
    room = abs(plain.max_price - cost) + 0.01 * cost
    for rule, deepest in (("price_cap", 1.4), ("price_floor", 0.7)):
        if random.random() < 0.45:
            for i in random.integers(len(lines), size=random.integers(1, 5)):
                lines[i][rule] = float(plain.max_price[i] - random.uniform(-0.1, deepest) * room[i])
    return book


def capped_book(seed: int, lines: int, margin_left: float) -> dict[str, Any]:
    """Both solvency rules, and a cap on every fifth line that leaves it this share of its highest margin."""
    book: dict[str, Any] = random_book(seed, lines) | {"agency_cost": 0.02, "default_sensitivity": -1.0}
    for line in book["lines"][::5]:
        cost = line["expected_claim"] * math.exp(-book["risk_free_rate"]) + line["expense"]
        line["price_cap"] = cost * (1 + max(line["max_margin"], 0) * margin_left)
    return book | {"max_default_ratio": 1e-4, "max_ruin_probability": 0.005}


class PlainInsurer:
    """The paper's equations in NumPy.

    A point is ten times each market share, and then the log of assets over liabilities.
    """

    def __init__(self, book: dict[str, Any]) -> None:
        def column(name: str) -> Any:
            return np.array([line.get(name, np.nan) for line in book["lines"]], dtype=float)

        self.book, self.discount = book, np.exp(-book["risk_free_rate"])
        self.claim, self.expense = self.discount * column("expected_claim"), column("expense")
        self.size, self.sigma = column("market_size"), np.sqrt(np.log1p(column("cv") ** 2))
        self.max_price = (1 + column("max_margin")) * (self.claim + self.expense)
        self.aversion = -np.array(book["default_sensitivity"]) * (1 + book["bankruptcy_cost"])
        self.covariance = np.array(book["correlation"]) * np.outer(self.sigma, self.sigma)
        self.with_assets = (
            self.sigma * book["asset_volatility"] * np.array(book["asset_liability_correlation"])
        )
        self.cap, self.floor, self.held = column("price_cap"), column("price_floor"), book.get("capital")
        self.charge = (1 - self.discount) * book["tax_rate"] + self.discount * book["agency_cost"]
        self.unit = 0.01 * self.size @ self.claim

    def _figures(self, points: Any, floored: Any) -> Any:
        """For each row of points: EVA, spare capital, and the room left under each rule."""
        share, cover = points[:, :-1] / 10, np.exp(points[:, -1])
        quantity, asset_variance = self.size * share, self.book["asset_volatility"] ** 2
        liabilities = quantity @ self.claim
        x = quantity * self.claim / liabilities[:, None]
        variance = (x @ self.covariance * x).sum(axis=1)
        sigma = np.sqrt(variance + asset_variance - 2 * x @ self.with_assets)
        z = -points[:, -1] / sigma + sigma / 2
        default_ratio = ndtr(z) - cover * ndtr(z - sigma)
        price = self.max_price * (1 - share - self.aversion * default_ratio[:, None])
        net_premium = (quantity * (price - self.expense)).sum(axis=1)
        capital, profit = cover * liabilities - net_premium, net_premium - liabilities * (1 - default_ratio)
        eva = profit * (1 - self.book["tax_rate"]) - self.charge * capital
        room = [
            ((self.cap - price) / self.max_price)[:, np.isfinite(self.cap)],
            ((price - self.floor) / self.max_price)[:, floored],
        ]
        if limit := self.book.get("max_default_ratio"):
            room.append(np.log(limit) - np.log(default_ratio + 1e-200))
        if limit := self.book.get("max_ruin_probability"):
            room.append(ndtri(limit) - ((asset_variance - variance) / 2 - points[:, -1]) / sigma)
        return np.column_stack([eva / self.unit, (capital - (self.held or 0)) / self.unit, *room])

    def eva_and_capital(self, point: Any) -> tuple[float, float]:
        eva, spare = self.unit * self._figures(np.array([point]), [])[0, :2]
        return eva, spare + (self.held or 0)

    def breach(self, point: Any) -> float:
        """How far the book is outside its rules. A line that sells nothing may charge its floor."""
        floored = np.isfinite(self.floor) & (point[:-1] > 0)
        _, spare, *room = self._figures(np.array([point]), floored)[0]
        spare *= self.unit / ((self.size * point[:-1] / 10) @ self.claim + (self.held or 0))
        crossed = np.nan_to_num((self.floor - self.cap) / self.max_price)
        return float(np.max([-spare if self.held is None else abs(spare), *np.negative(room), *crossed]))

    def _climb(self, start: Any, priced_out: Any) -> Any:
        """Where SLSQP stops. Slopes are by the complex step."""
        floored = np.isfinite(self.floor) & ~priced_out
        steps = 1j * _IMAGINARY_STEP * np.eye(start.size)

        @functools.lru_cache(1)
        def values(point: bytes) -> Any:
            return self._figures(np.frombuffer(point)[None], floored)[0]

        @functools.lru_cache(1)
        def slopes(point: bytes) -> Any:
            return self._figures(np.frombuffer(point) + steps, floored).imag.T / _IMAGINARY_STEP

        def constraint(kind: str, rows: slice) -> Any:
            return {
                "type": kind,
                "fun": lambda point: values(point.tobytes())[rows].copy(),
                "jac": lambda point: slopes(point.tobytes())[rows].copy(),
            }

        return minimize(
            lambda point: -values(point.tobytes())[0],
            start,
            jac=lambda point: -slopes(point.tobytes())[0],
            method="SLSQP",
            bounds=[(0, 0) if out else (1e-10, 10) for out in priced_out] + [(-3, 6)],
            constraints=[
                constraint("ineq" if self.held is None else "eq", slice(1, 2)),
                constraint("ineq", slice(2, None)),
            ],
            options={"ftol": 1e-11, "maxiter": 200},
        ).x

    def best_of_starts(self, starts: int, seed: int = 0) -> float:
        """The highest EVA within the rules that SLSQP reaches from random books, spread or concentrated.

        It is minus infinity if no book is found. Each start chooses which floors price their lines out.
        """
        random, count = np.random.default_rng(seed), self.size.size
        must_serve = (self.cap < self.max_price).any() or (self.floor > self.cap).any()
        # With no capital at all, optcap asks for some book that can be written, however small.
        best = -math.inf if must_serve or self.held == 0 else -self.charge * (self.held or 0)
        for number in range(starts):
            shares = random.uniform(0, 2, count) * (random.random(count) < (1, 0.4, 0.1)[number % 3])
            shares[random.integers(count)] = random.uniform(0.1, 3)
            start = np.append(shares + 1e-6, random.uniform(-0.3, 0.6))
            priced_out = self.floor >= self.max_price
            if number % 2 and np.isfinite(self.floor).any():
                priced_out |= np.isfinite(self.floor) & (random.random(count) < 0.6)
            with np.errstate(all="ignore"):
                point = self._climb(start, priced_out)
                if self.breach(point) <= 1e-9:
                    best = max(best, self.eva_and_capital(point)[0])
        return best
