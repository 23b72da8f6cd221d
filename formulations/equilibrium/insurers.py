"""Insurers with limited liability: sections 6 to 9."""

import math

import numpy as np

from ..contract import Array, NoOptimum, Row
from ..distributions.exchange import put_ratio
from .economy import Economy, Security

_POLICIES, _SHARES = "The industry: policies", "The industry: shares"


class Industry:
    """One insurer of every loss, invested in the firms in their market proportions.

    Each of the `insurers` is a share of it.
    """

    def __init__(self, economy: Economy, prices: dict[str, float]) -> None:
        self.economy, self.prices = economy, prices
        self.losses = [security for security in economy.securities if security.kind == "policy"]
        self.claims, self.firms = economy.total("policy"), economy.total("firm")
        self.liabilities = sum(prices[loss.name] for loss in self.losses)
        self.firms_value = self._firms_value(prices)
        if min(self.firms_value, self.liabilities) <= 0:
            reason = "households are so risk-averse that the firms or the claims have no positive value"
            raise NoOptimum(
                "infeasible",
                f"No insurer can be formed: {reason}. Lower risk_aversion, which is per unit of money.",
            )

    def _firms_value(self, prices: dict[str, float]) -> float:
        return sum(prices[security.name] for security in self.economy.securities if security.kind == "firm")

    def share_of_firms(self, ratio: float) -> float:
        return ratio * self.liabilities / self.firms_value

    def payoffs(self, ratio: float) -> tuple[Array, Array]:
        """The share of claims that is paid (Q_f), and what is left for shareholders."""
        assets = self.share_of_firms(ratio) * self.firms
        paid = np.divide(
            assets, self.claims, out=np.ones(assets.size), where=(self.claims > assets) & (self.claims != 0)
        )
        return paid, assets - paid * self.claims

    def closed_form_put(self, ratio: float) -> float:
        """Section 7, with total claims and assets as lognormals of the same means and covariances.

        The paper's variance has a stray factor A² on the assets' term.
        """

        def log_covariance(first: Array, second: Array) -> float:
            relative = self.economy.covariance(first, second) / (
                self.economy.mean(first) * self.economy.mean(second)
            )
            return math.log1p(max(relative, -0.999))

        claims, firms = self.claims, self.firms
        variance = (
            log_covariance(claims, claims) + log_covariance(firms, firms) - 2 * log_covariance(claims, firms)
        )
        return put_ratio(ratio, math.sqrt(max(variance, 0.0)))

    def securities(self) -> list[Security]:
        """Everything that households hold once the insurers exist."""
        insurers = self.economy.inputs.insurers or []
        held = sum(each.market_share * self.share_of_firms(each.asset_liability_ratio) for each in insurers)
        found = [
            Security(security.name, security.kind, security.payoff, 1 - held * (security.kind == "firm"))
            for security in self.economy.securities
            if security.kind != "policy"
        ]
        for insurer in insurers:
            paid, equity = self.payoffs(insurer.asset_liability_ratio)
            found.append(Security(f"{insurer.name}: shares", "insurer", insurer.market_share * equity, 1.0))
            for loss in self.losses:
                found.append(
                    Security(
                        f"{insurer.name}: {loss.name}",
                        "policy",
                        insurer.market_share * paid * loss.payoff,
                        1.0,
                    )
                )
        return found

    def policy_rows(self, prices: dict[str, float]) -> list[Row]:
        """Each insurer's premiums, and section 8's allocation of its equity."""
        rows = []
        for insurer in self.economy.inputs.insurers or ():
            put = self.closed_form_put(insurer.asset_liability_ratio)
            for loss in self.losses:
                in_full = insurer.market_share * self.prices[loss.name]
                rows.append(
                    {
                        "insurer": insurer.name,
                        "name": loss.name,
                        "unlimited_premium": in_full,
                        "premium": prices[f"{insurer.name}: {loss.name}"],
                        "closed_form_premium": in_full * (1 - put),
                        "allocated_equity": in_full * (insurer.asset_liability_ratio - 1 + put),
                    }
                )
        return rows

    def whole_securities(self, ratio: float) -> list[Security]:
        """The whole industry's policies and shares at one ratio, as contracts between households."""
        paid, equity = self.payoffs(ratio)
        return [
            Security(_POLICIES, "policy", paid * self.claims, 0.0),
            Security(_SHARES, "insurer", equity, 0.0),
        ]

    def structure_row(self, ratio: float, prices: dict[str, float] | None = None) -> Row:
        """Section 9: policies and equity, each priced on its own, are worth the assets at any ratio.

        `prices` are those of a market that includes `whole_securities`. Without them it uses the paper's.
        """
        prices = prices or self.prices | {
            s.name: self.economy.price(s.payoff) for s in self.whole_securities(ratio)
        }
        assets, policies, shares = (
            self.share_of_firms(ratio) * self._firms_value(prices),
            prices[_POLICIES],
            prices[_SHARES],
        )
        added = policies + shares - assets
        return {
            "asset_liability_ratio": ratio,
            "assets": assets,
            "premium": policies,
            "equity": shares,
            "value_added": added if abs(added) > 1e-7 * assets else 0.0,
            "default_ratio": 1 - policies / self.liabilities,
            "closed_form_default_ratio": self.closed_form_put(ratio),
        }
