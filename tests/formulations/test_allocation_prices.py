"""Distortion prices, against InsCo's figures and against the integral that defines them."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from optcap.runs import InputError, solve

G = {
    "ccoc": lambda s, t: (s + t) / (1 + t) * (s > 0),
    "ph": lambda s, t: s**t,
    "wang": lambda s, t: norm.cdf(norm.ppf(s) + t),
    "dual": lambda s, t: 1 - (1 - s) ** t,
    "tvar": lambda s, t: np.minimum(1, s / (1 - t)),
}
INSCO = {
    "ccoc": ("0.150000", "13.7391", "18.5217", "21.3043"),
    "ph": ("0.720479", "14.0595", "18.3494", "21.1563"),
    "wang": ("0.342731", "14.1092", "18.6375", "20.8186"),
    "dual": ("1.595152", "14.1267", "19.1169", "20.3216"),
    "tvar": ("0.271287", "13.7826", "20.4117", "19.3709"),
}


def tied_scenarios(seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.poisson([3, 1, 6], (80, 3)).astype(float), columns=["A", "B", "C"])
    return frame.assign(probability=random.dirichlet(np.ones(80)))


def prices(frame, **changes):
    given = {"assets": 12, "risk_free_rate": 0.05, "cost_of_capital": 0.1} | changes
    return solve("allocation", given, scenarios=frame)


def test_insco(to_last_digit):
    result = solve("insco")
    assert result.outputs["technical_premium"] == to_last_digit("53.5652")
    for name, rows in result.tables["pricing"].groupby("distortion"):
        assert [rows.parameter.iloc[0], *rows.premium] == [to_last_digit(each) for each in INSCO[name]]
        assert rows.loss_ratio.tolist() == pytest.approx([13.4, 18.3, 14.9] / rows.premium.to_numpy())
    ranges = result.tables["price_range"]
    assert ranges.lowest_under.tolist() == ["ccoc", "ph", "tvar"]
    assert ranges.highest_under.tolist() == ["dual", "tvar", "ccoc"]
    assert ranges.spread[1] == pytest.approx(20.4117 / 18.3494 - 1, rel=1e-4)
    assert "matters most for B" in result.message


def assert_as_defined(frame, assets, rel):
    result = prices(frame, assets=assets)
    lines, chances, at_end = frame[["A", "B", "C"]], frame.probability, 1.05 * assets
    total = lines.sum(axis=1)
    paid = lines.mul(np.minimum(1, at_end / total), axis=0)
    premium = (chances @ paid.sum(axis=1) + 0.1 * at_end) / 1.1 / 1.05
    by_total = chances.groupby(total).sum()
    means = paid.mul(chances, axis=0).groupby(total).sum().div(by_total, axis=0)
    beyond = np.minimum(np.append(np.cumsum(by_total.to_numpy()[::-1])[::-1], 0), 1)
    beyond[0] = 1
    layers = np.diff(np.minimum(by_total.index, at_end), prepend=0)

    assert result.outputs["technical_premium"] == pytest.approx(premium, rel=1e-12)
    assert result.tables["pricing"].distortion.unique().tolist() == list(G)
    for name, rows in result.tables["pricing"].groupby("distortion"):
        distorted = G[name](beyond, rows.parameter.iloc[0])
        assert distorted[:-1] @ layers / 1.05 == pytest.approx(premium, rel=rel)
        assert rows.premium.tolist() == pytest.approx((-np.diff(distorted) @ means / 1.05).tolist(), rel=rel)
        assert (rows.premium.sum(), rows.capital.sum()) == pytest.approx(
            (premium, assets - premium), rel=1e-9
        )


@pytest.mark.parametrize(("seed", "assets"), [(0, 12), (1, 8), (2, 25)])
def test_prices_are_as_defined(seed, assets):
    assert_as_defined(tied_scenarios(seed), assets, rel=1e-9)


def test_a_long_table_with_a_large_atom_is_priced_as_defined():
    random = np.random.default_rng(0)
    losses = random.lognormal([1, 0, -1], [0.3, 1, 1.5], (60_000, 3))
    losses[:20_000] = [1, 1, 0]
    frame = pd.DataFrame(losses, columns=["A", "B", "C"]).assign(
        probability=random.dirichlet(np.ones(60_000))
    )
    assert_as_defined(frame, 30, rel=1e-6)


def test_order_splitting_money_unit_and_impossible_scenarios_do_not_matter():
    frame = tied_scenarios(3)
    impossible = pd.DataFrame({"A": [1e6], "B": [0.0], "C": [0.0], "probability": [0.0]})
    other = pd.concat([frame, frame, impossible]).sample(frac=1, random_state=0).reset_index(drop=True)
    # In tenths, totals that were equal differ by rounding.
    found = prices(other * [0.1, 0.1, 0.1, 0.5], assets=1.2).tables["pricing"]
    found[["premium", "expected_paid", "capital"]] *= 10
    pd.testing.assert_frame_equal(found, prices(frame).tables["pricing"], rtol=1e-8)


def test_free_capital_prices_at_expected_claims():
    table = prices(tied_scenarios(0), cost_of_capital=0).tables["pricing"]
    assert table.loss_ratio.tolist() == pytest.approx([1] * 15)
    assert table.parameter[::3].tolist() == [0, 1, 0, 1, 0]


def test_a_premium_above_the_largest_payment_has_no_prices_by_line():
    result = prices(tied_scenarios(0), assets=500)
    assert (result.status, "pricing" in result.tables) == ("optimal", False)
    assert "no parameter gives the premium" in " ".join(result.notes)


def test_columns_that_prices_do_not_use_are_named():
    assert "`asset_return` and `pricing_probability`" in solve("allocation", cost_of_capital=0.1).notes[-1]


def test_lognormal_lines_are_refused():
    with pytest.raises(InputError, match="cost_of_capital.*needs `scenarios` or `events`"):
        solve("myers-read", cost_of_capital=0.1)


def test_the_screen_shows_the_range_and_tells_the_two_premiums_apart(optcap):
    assert "Price range" in optcap("solve", "insco").stdout
    figures, _, prices = optcap("solve", "insco", "--all").stdout.partition("\nPricing\n")
    assert ("Fair premium" in figures, "Fair" in prices, "Premium" in prices) == (True, False, True)
