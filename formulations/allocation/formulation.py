"""The balance sheet, its allocations, and prices by line.

Every figure comes from this file: from `value_scenarios` for a table, and `value_lognormal` for `lines`.
`build` is the program that chooses the assets for a target. It takes the default put from those two.
"""

import math

import numpy as np
import pyomo.core as pyo

from ..contract import Answer, Array, Model, NoOptimum, Output, Row, Solve, Summary, Term
from ..distributions.exchange import cover_for, put_ratio, put_slopes
from ..distributions.normal import cdf_of, quantile
from ..distributions.quantiles import level_text, lower_quantile
from ..interface.wording import amount, percent
from ..schema import Frame
from .distortions import Distortion, Ranking, quantile_of
from .inputs import NOT_LINES, Inputs, Line
from .notes import labels_with_level, return_notes, scenario_notes
from .price_range import add_prices
from .program import AssetProgram, BalanceSheet
from .target import assets_with_put, least_assets
from .valuation import Claims, Valuation
from .years import table_of_years

SUMMARY = Summary("default_put", capital="assets", decisions=("assets",))

OUTPUTS = {
    "assets": Output("Assets", "money"),
    "liabilities": Output("Liabilities before default", "money"),
    "default_put": Output("Default put", "money"),
    "default_ratio": Output("Default ratio", "fraction"),
    "premium": Output("Fair premium", "money"),
    "equity": Output("Equity", "money"),
    "surplus": Output("Surplus", "money"),
    "expected_return": Output("Expected return on equity", "fraction"),
    "var": Output("VaR", "money"),
    "tvar": Output("TVaR", "money"),
    "expected_policyholder_deficit": Output("Expected policyholder deficit", "money"),
    "ruin_probability": Output("Ruin probability (real)", "fraction"),
    "expected_loss": Output("Expected loss (real)", "money"),
    "level": Output("Level of VaR and TVaR", "fraction"),
    "own_var": Output("Own VaR", "money"),
    "co_tvar": Output("Co-TVaR", "money"),
    "by_stand_alone_var": Output("Equity by own VaR", "money"),
    "by_covariance": Output("Equity by covariance", "money"),
    "by_liabilities": Output("Equity by liabilities", "money"),
    "by_equal_return": Output("Equity for equal return", "money"),
    "myers_read": Output("Myers-Read surplus", "money"),
    "total": Output("Total", "money"),
    "technical_premium": Output("Premium that pays the cost of capital", "money"),
    "expected_paid": Output("Expected claims paid", "money"),
    "loss_ratio": Output("Loss ratio", "fraction"),
    "capital": Output("Capital", "money"),
    "lowest_premium": Output("Lowest premium", "money"),
    "highest_premium": Output("Highest premium", "money"),
    "spread": Output("Spread", "fraction"),
    "lowest_capital": Output("Lowest capital", "money"),
    "highest_capital": Output("Highest capital", "money"),
}

TIE = 1e-12
"""Amounts that differ by this share are equal, but for rounding."""

# Each is g(s, t) for 0 < s < 1. As t runs from `mildest` to `harshest`, a price rises from mean to worst.
DISTORTIONS = {
    "ccoc": Distortion(lambda s, t: (s + t) / (1 + t), mildest=0, harshest=math.inf),
    "ph": Distortion(lambda s, t: s**t, mildest=1, harshest=0),
    "wang": Distortion(lambda s, t: cdf_of(quantile_of(s) + t), mildest=0, harshest=math.inf),
    "dual": Distortion(
        lambda s, t: -np.expm1(t * np.log1p(-s)), mildest=1, harshest=math.inf
    ),  # 1 - (1 - s)^t
    "tvar": Distortion(lambda s, t: np.minimum(s / (1 - t), 1), mildest=0, harshest=1),
}


def risk_free_growth(inputs: Inputs) -> float:
    return 1 + inputs.risk_free_rate


def tail_level(inputs: Inputs) -> float:
    return inputs.level


def default_ratio(default_put: float, liabilities: float) -> float:
    return default_put / liabilities


def build(sheet: BalanceSheet) -> Model:
    """The least assets that meet the target. If `assets` are given, it only tests what you add to it."""
    m, given = pyo.ConcreteModel("allocation"), sheet.inputs
    m.scaled_assets = pyo.Var(bounds=(0, None), initialize=2, doc="Assets, free of the money unit")
    m.scaled_put = pyo.Var(bounds=(0, None), initialize=0, doc="The default put, likewise")
    m.assets = pyo.Expression(expr=sheet.asset_scale * m.scaled_assets, doc="Value of the assets today (A)")
    m.default_put = pyo.Expression(expr=sheet.put_scale * m.scaled_put, doc="Value of claims left unpaid (D)")
    m.cuts = pyo.Set(initialize=range(len(sheet.cuts)))

    @m.Constraint(m.cuts, doc="The put is convex in the assets, so it lies above each of its tangents")
    def cut(m: Model, k: int) -> Term:
        return (m.default_put - sheet.cuts[k].at(m.assets)) / sheet.cuts[k].scale >= 0

    if given.target_default_ratio is not None:
        excess = default_ratio(m.default_put, sheet.liabilities) - given.target_default_ratio
        m.target = pyo.Constraint(
            expr=excess * sheet.liabilities / sheet.put_scale <= 0, doc="The default ratio meets its target"
        )
    else:
        m.held = pyo.Constraint(expr=(m.assets - given.assets) / sheet.asset_scale == 0, doc="As given")
    m.objective = pyo.Objective(expr=m.assets / sheet.asset_scale, doc="Minimise the assets")
    return m


def value_scenarios(inputs: Inputs, scenarios: Frame, program: AssetProgram | None = None) -> Valuation:
    """It works a column at a time, so that memory stays near the table's size."""
    columns, growth, level = scenarios.columns, risk_free_growth(inputs), tail_level(inputs)
    lines = {name: column for name, column in columns.items() if name not in NOT_LINES}
    total: Array = sum(lines.values())
    returns = columns.get("asset_return", np.full(total.size, growth))
    chances = columns["probability"] / columns["probability"].sum() if "probability" in columns else None
    real = np.full(total.size, 1 / total.size) if chances is None else chances
    pricing = columns.get("pricing_probability", real)
    price = pricing / pricing.sum() / growth

    def by_line(weights: Array) -> Array:
        return np.array([column @ weights for column in lines.values()])

    def share_lost(assets: float, returns: Array = returns) -> Array:
        """Lines rank equally, so each loses the same share of its claims: max(1 − A/L, 0)."""
        deficit = total - assets * returns
        return np.divide(deficit, total, out=np.zeros(total.size), where=deficit > TIE * abs(total))

    def line_puts(assets: float) -> Array:
        return by_line(price * share_lost(assets))

    liabilities, assets, target = by_line(price), inputs.assets, inputs.target_default_ratio or 0.0
    if assets is None:
        guess = assets_with_put(target * liabilities.sum(), total, returns, price)
        assets = least_assets(
            lambda held: default_ratio(line_puts(held).sum(), liabilities.sum()), target, guess
        )
    if program:
        assets = program.best_assets(lambda held: line_puts(held).sum(), liabilities.sum(), assets)
    default_put, lost = line_puts(assets), share_lost(assets)
    failed = lost > 0

    # With no default the marginal view is that of the scenario closest to it.
    strain = np.where((price > 0) & (returns > 0), total / np.maximum(returns, 1e-100), -np.inf)
    stressed = failed if price @ (failed * returns) > 0 else failed | (strain >= strain.max() * (1 - TIE))
    excess = by_line(price * stressed) - liabilities * default_put.sum() / liabilities.sum()

    var = lower_quantile(total, chances, level)
    rounding = TIE * sum(abs(column) for column in lines.values())
    at_var = abs(total - var) <= rounding
    tail = real * ((total > var) & ~at_var)
    # TVaR takes the part of the atom at VaR that it needs, and tied scenarios share it.
    tail += real * at_var * max(1 - level - tail.sum(), 0) / (real @ at_var)

    is_risky = np.ptp(total[real > 0]) > TIE * abs(total[real > 0]).max()
    return Valuation(
        names=list(lines),
        assets=assets,
        liabilities=liabilities,
        default_put=default_put,
        marginal_surplus=assets * excess / excess.sum() - liabilities if excess.sum() > 0 else -liabilities,
        expected_asset_return=float(real @ returns),
        expected_paid=by_line(real * (1 - lost)),
        expected_deficit=float(real @ (total * lost)),
        ruin_probability=float(real @ failed),
        var=var,
        own_var=np.array([lower_quantile(column, chances, level) for column in lines.values()]),
        co_tvar=by_line(tail / tail.sum()),
        covariance=by_line(real * (total - real @ total)) * is_risky,
        notes=scenario_notes(list(lines), total.size, chances is not None, level)
        + return_notes(growth * (price @ returns), growth),
        level=level,
        claims=Claims(total, rounding, real, by_line, share_lost),
    )


def value_lognormal(inputs: Inputs, lines: list[Line], program: AssetProgram | None = None) -> Valuation:
    """In closed form, with the sum of the lines taken as one lognormal.

    The put by line is Sherris and van der Hoek's (2006), and marginal surplus is Myers and Read's (2001).
    """
    growth, asset_volatility = risk_free_growth(inputs), inputs.asset_volatility or 0.0
    mean = np.array([line.expected_loss for line in lines])
    sigma = np.array([line.volatility or math.sqrt(math.log1p((line.cv or 0) ** 2)) for line in lines])
    covariance = np.array(inputs.correlation or [[1.0]]) * np.outer(sigma, sigma)
    liabilities, weights = mean / growth, mean / mean.sum()
    with_total = covariance @ weights
    with_assets = sigma * asset_volatility * np.array(inputs.asset_liability_correlation or 0.0)
    variance, total_with_assets = max(weights @ with_total, 0.0), weights @ with_assets
    volatility = math.sqrt(max(variance + asset_volatility**2 - 2 * total_with_assets, 0.0))

    def firm_put(assets: float) -> float:
        return liabilities.sum() * put_ratio(assets / liabilities.sum(), volatility)

    assets, target = inputs.assets, inputs.target_default_ratio or 0.0
    if assets is None:
        if volatility and not target:
            reason = "a lognormal loss has no upper limit"
            raise NoOptimum("infeasible", f"No assets meet target_default_ratio = 0: {reason}.")
        guess = liabilities.sum() * (cover_for(target, volatility) if volatility else 1 - target)
        assets = least_assets(lambda held: default_ratio(firm_put(held), liabilities.sum()), target, guess)
    if program:
        assets = program.best_assets(firm_put, liabilities.sum(), assets)
    cover = assets / liabilities.sum()
    drift = variance - total_with_assets + with_assets - with_total
    puts = liabilities * np.array(
        [put_ratio(cover * math.exp(shift), volatility) for shift in drift.tolist()]
    )
    # The lines' formulas overshoot the firm's by a per cent or so.
    puts = puts * firm_put(assets) / puts.sum() if puts.sum() > 0 else puts

    surplus, ruin = np.full(len(lines), cover - 1), float(cover < 1)
    if volatility and cover:
        delta, vega = put_slopes(cover, volatility)
        # Far out, both slopes underflow, and their ratio tends to cover·log(cover)/volatility.
        surplus -= (
            drift / volatility * (vega / -delta if delta < -1e-290 else cover * math.log(cover) / volatility)
        )
        ruin = cdf_of((-math.log(cover) + (asset_volatility**2 - variance) / 2) / volatility)

    level = tail_level(inputs)
    z, total_sigma = quantile(level), math.sqrt(variance)
    in_tail = mean * cdf_of(with_total / (total_sigma or 1.0) - z)
    tvar = mean.sum() * cdf_of(total_sigma - z) / (1 - level)
    return Valuation(
        names=[line.name for line in lines],
        assets=assets,
        liabilities=liabilities,
        default_put=puts,
        marginal_surplus=surplus * liabilities,
        expected_asset_return=growth,
        expected_paid=(liabilities - puts) * growth,
        expected_deficit=puts.sum() * growth,
        ruin_probability=ruin,
        var=mean.sum() * math.exp(z * total_sigma - variance / 2),
        own_var=mean * np.exp(z * sigma - sigma**2 / 2),
        co_tvar=tvar * in_tail / in_tail.sum(),
        covariance=mean * (np.expm1(covariance) @ mean),
        notes=["The sum of the lines is taken as one lognormal, which understates a far tail."]
        * (len(lines) > 1),
        level=level,
    )


def fair_premiums(value: Valuation) -> Array:
    return value.liabilities - value.default_put


def allocations(value: Valuation, equity: float) -> dict[str, tuple[str, Array]]:
    """By method: the output that it adds up to, and the amount for each line."""

    def equity_by(weights: Array) -> Array:
        """In proportion to liabilities, if the method gives nothing to go on."""
        weights = weights if abs(weights.sum()) > 1e-9 * abs(weights).sum() else value.liabilities
        return equity * weights / weights.sum()

    # A line earns the asset return on its equity, plus this. Equal returns need equity in proportion to it.
    underwriting = fair_premiums(value) * value.expected_asset_return - value.expected_paid
    underwriting *= abs(underwriting.sum()) > 1e-9 * value.liabilities.sum()
    return {
        "default_put": ("default_put", value.default_put),
        "co_tvar": ("tvar", value.co_tvar),
        "by_stand_alone_var": ("equity", equity_by(value.own_var)),
        "by_covariance": ("equity", equity_by(value.covariance)),
        "by_liabilities": ("equity", equity_by(value.liabilities)),
        "by_equal_return": ("equity", equity_by(underwriting)),
        "myers_read": ("surplus", value.marginal_surplus),
    }


def distortion_prices(value: Valuation, growth: float, cost_of_capital: float) -> tuple[float, list[Row]]:
    """The firm's premium, and each line's part under each distortion. Assets earn the risk-free rate."""
    claims = value.claims
    assert claims is not None
    share_paid = 1 - claims.share_lost(value.assets, growth)
    weights = claims.chances * share_paid
    expected = claims.by_line(weights) / growth
    # The margin over expected claims pays the cost of the capital, which is the assets less the premium.
    total_premium = (expected.sum() + cost_of_capital * value.assets) / (1 + cost_of_capital)

    ranking, rows = Ranking(claims, paid=claims.total * share_paid), []
    for name, distortion in DISTORTIONS.items():
        parameter = ranking.fit(distortion, total_premium * growth)
        if parameter is None:
            continue
        ratios = ranking.likelihood_ratios(distortion, parameter, total_premium * growth)
        premiums = claims.by_line(weights * ratios) / growth
        for line, premium, paid in zip(value.names, premiums.tolist(), expected.tolist(), strict=True):
            rows.append(
                {
                    "distortion": name,
                    "line": line,
                    "parameter": parameter,
                    "premium": premium,
                    "expected_paid": paid,
                    "loss_ratio": paid / premium if premium else None,
                    "capital": (premium - paid) / cost_of_capital if cost_of_capital else None,
                }
            )
    return total_premium, rows


def valuation(inputs: Inputs, program: AssetProgram | None) -> Valuation:
    if table := table_of_years(inputs):
        return value_scenarios(inputs, table, program)
    return value_lognormal(inputs, inputs.lines or [], program)


def run(inputs: Inputs, solve: Solve) -> Answer:
    """Value the balance sheet, then share the put, the tail, the capital and the premium among the lines."""
    program = AssetProgram(inputs, solve)
    value = valuation(inputs, program)
    liabilities, default_put = value.liabilities.sum(), value.default_put.sum()
    premiums = fair_premiums(value)
    equity = value.assets - premiums.sum()
    outputs = {
        "assets": value.assets,
        "liabilities": liabilities,
        "default_put": default_put,
        "default_ratio": default_ratio(default_put, liabilities),
        "premium": premiums.sum(),
        "equity": equity,
        "surplus": value.assets - liabilities,
        "var": value.var,
        "tvar": value.co_tvar.sum(),
        "expected_policyholder_deficit": value.expected_deficit,
        "ruin_probability": value.ruin_probability,
        "expected_loss": value.expected_paid.sum() + value.expected_deficit,
        "level": value.level,
    }
    if equity > 1e-12 * liabilities:
        outputs["expected_return"] = (
            value.assets * value.expected_asset_return - value.expected_paid.sum()
        ) / equity - 1

    methods = allocations(value, equity)
    columns = {"liabilities": value.liabilities, "premium": premiums, "own_var": value.own_var}
    columns |= {method: amounts for method, (_, amounts) in methods.items()}
    by_line = np.column_stack(list(columns.values())).tolist()
    tables = {
        "lines": [
            {"name": name, **dict(zip(columns, row, strict=True))}
            for name, row in zip(value.names, by_line, strict=True)
        ],
        "methods": [
            {"method": method, "adds_up_to": total, "total": float(outputs[total])}
            for method, (total, _) in methods.items()
        ],
    }
    message = (
        f"Assets of {amount(value.assets)} leave a default put of {amount(default_put)}, "
        f"{percent(outputs['default_ratio'])} of liabilities, and equity of {amount(equity)}. "
        f"At {level_text(value.level)}, VaR is {amount(outputs['var'])} "
        f"and TVaR is {amount(outputs['tvar'])}."
    )
    labels = labels_with_level(OUTPUTS, value.level)
    answer = Answer("optimal", outputs, tables, message, value.notes, labels=labels)
    if inputs.cost_of_capital is not None:
        premium, rows = distortion_prices(value, risk_free_growth(inputs), inputs.cost_of_capital)
        add_prices(answer, inputs, premium, rows, list(DISTORTIONS))
    program.report_additions(answer)
    return answer


def closed_form(inputs: Inputs) -> dict[str, float] | None:
    """For `optcap compare`: the assets at which the default ratio equals the target, found with no solver."""
    if inputs.assets is not None:
        return None
    value = valuation(inputs, None)
    return {"assets": value.assets, "default_put": value.default_put.sum()}
