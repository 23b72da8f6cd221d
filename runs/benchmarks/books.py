"""Seeded random `eva` calibrations, and a second way to solve them that shares no code with the first."""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr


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


class PlainInsurer:
    """The paper's equations in NumPy, over market shares and the ratio of assets to liabilities."""

    def __init__(self, book: dict[str, Any]) -> None:
        def column(name: str) -> Any:
            return np.array([line[name] for line in book["lines"]], dtype=float)

        self.book, self.discount = book, np.exp(-book["risk_free_rate"])
        self.claim, self.expense = self.discount * column("expected_claim"), column("expense")
        self.size, self.sigma = column("market_size"), np.sqrt(np.log1p(column("cv") ** 2))
        self.max_price = (1 + column("max_margin")) * (self.claim + self.expense)
        self.aversion = -np.array(book["default_sensitivity"]) * (1 + book["bankruptcy_cost"])
        self.covariance = np.array(book["correlation"]) * np.outer(self.sigma, self.sigma)
        self.with_assets = (
            self.sigma * book["asset_volatility"] * np.array(book["asset_liability_correlation"])
        )
        self.unit = 0.01 * self.size @ self.claim

    def eva_and_capital(self, point: Any) -> tuple[float, float]:
        share, cover = point[:-1] / 10, np.exp(point[-1])
        quantity = self.size * share
        liabilities = quantity @ self.claim
        x = quantity * self.claim / liabilities
        sigma = np.sqrt(
            x @ self.covariance @ x + self.book["asset_volatility"] ** 2 - 2 * x @ self.with_assets
        )
        z = -np.log(cover) / sigma + sigma / 2
        default_ratio = ndtr(z) - cover * ndtr(z - sigma)
        net_premium = quantity @ (self.max_price * (1 - share - self.aversion * default_ratio) - self.expense)
        capital, tax = cover * liabilities - net_premium, self.book["tax_rate"]
        charge = (1 - self.discount) * tax + self.discount * self.book["agency_cost"]
        return (net_premium - liabilities * (1 - default_ratio)) * (1 - tax) - charge * capital, capital

    def best_of_starts(self, starts: int, seed: int = 0) -> float:
        """The highest feasible EVA that SLSQP reaches from random books, spread or concentrated."""
        random, count, best = np.random.default_rng(seed), self.size.size, 0.0
        for number in range(starts):
            shares = random.uniform(0, 2, count) * (random.random(count) < (1, 0.4, 0.1)[number % 3])
            shares[random.integers(count)] = random.uniform(0.1, 3)
            found = minimize(
                lambda point: -self.eva_and_capital(point)[0] / self.unit,
                np.append(shares + 1e-6, random.uniform(-0.3, 0.6)),
                method="SLSQP",
                bounds=[(1e-10, 10)] * count + [(-3, 6)],
                constraints={"type": "ineq", "fun": lambda point: self.eva_and_capital(point)[1] / self.unit},
                options={"ftol": 1e-11, "maxiter": 200},
            )
            eva, capital = self.eva_and_capital(found.x)
            if capital >= -1e-9 * self.unit:
                best = max(best, eva)
        return best
