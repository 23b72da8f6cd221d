"""The figures around the optimum, each against a re-solve or plain arithmetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from optcap.runs import solve

ROOT = Path(__file__).parents[3]
RULE = {"risk_measure": "tvar", "level": 0.99, "min_solvency_ratio": 1.2}


@pytest.fixture(scope="module")
def answer():
    return solve("portfolio", RULE | {"frontier": True})


@pytest.fixture
def reference(insurer, bundled_book):
    return insurer(bundled_book | RULE)


def rows_of(result, table, key="name"):
    return {row[key]: row for row in result.rows[table]}


def decisions(result):
    parts = (("lines", "volume"), ("treaties", "share"), ("asset_mix", "weight"))
    return [np.array([row[column] for row in result.rows[table]]) for table, column in parts]


def test_todays_plan_stands_beside_the_best():
    plan = rows_of(solve("portfolio"), "plan", "figure")
    today = [plan[name]["today"] for name in ("capital", "eva", "required_capital", "ruin_probability")]
    assert today == pytest.approx([400, 34.80054, 236.2614, 0.0006], rel=2e-7)
    assert (plan["share of Cat 2"]["today"], plan["share of Cat 2"]["best"]) == pytest.approx(
        (0.5, 0.73), abs=0.005
    )


def test_the_levers_add_up_and_each_is_an_optimum(answer, brief):
    levers = rows_of(answer, "levers", "lever")
    assert sum(row["gain"] for row in levers.values()) == pytest.approx(answer.outputs["gain"])
    held = {
        f"lines.{name}.{end}_volume": 1
        for name in ("Motor", "Property", "Liability")
        for end in ("min", "max")
    }
    assert levers["Assets"]["eva"] == pytest.approx(brief(RULE | held).outputs["eva"], rel=1e-6)
    held |= {"asset_mix.Shares.min_weight": 0.2, "asset_mix.Shares.max_weight": 0.2}
    for name, share in (("Cat 1", 1), ("Cat 2", 0.5), ("Liability quota", 0)):
        held |= {f"treaties.{name}.min_share": share, f"treaties.{name}.max_share": share}
    assert levers["Capital"]["eva"] == pytest.approx(brief(RULE | held).outputs["eva"], rel=1e-6)


@pytest.mark.parametrize("name", ["Cat 2", "Liability quota"])
def test_a_treaty_is_bought_just_below_its_break_even_premium(answer, brief, name):
    premium = rows_of(answer, "treaties")[name]["break_even_premium"]
    below, above = (
        rows_of(brief(RULE | {f"treaties.{name}.premium": premium * factor}), "treaties")[name]["share"]
        for factor in (0.997, 1.003)
    )
    assert below > 1e-4 and above < 1e-7


def test_capital_saved_is_the_change_in_required_capital(answer, reference):
    volumes, shares, weights = decisions(answer)
    assert shares[1] > 0.5
    for number, row in enumerate(answer.rows["treaties"]):
        without, bought = (
            reference.figures(
                answer.outputs["capital"], volumes, np.where(np.arange(3) == number, share, shares), weights
            )
            for share in (0, shares[number] or 0.5)
        )
        assert row["capital_saved"] == pytest.approx(without["required_capital"] - bought["required_capital"])


def test_results_and_shares_by_line_add_up(answer, reference):
    lines, assets, found = answer.tables["lines"], answer.tables["asset_mix"], answer.outputs
    volumes, shares, weights = decisions(answer)
    claims, recovered = volumes[:, None] * reference.X, shares * volumes[[1, 1, 2]] @ reference.C
    deficit = claims.sum(axis=0) - recovered - found["assets"] * weights @ reference.G
    unpaid = claims @ (np.maximum(deficit, 0) / claims.sum(axis=0))
    assert lines.put_share.tolist() == pytest.approx(unpaid / unpaid.sum(), abs=1e-6)
    assert lines.tail_share.sum() + assets.tail_share.sum() == pytest.approx(1)
    worst = np.argsort(deficit)[-50:]
    motor = (claims[0, worst].mean() - claims[0].mean()) / (deficit[worst].mean() - deficit.mean())
    assert lines.tail_share[0] == pytest.approx(motor, rel=0.03)  # tied scenarios share the edge
    ceded = answer.tables["treaties"].ceded_premium.sum() - recovered.mean() / 1.03
    assert lines.gross_result.sum() - lines.net_result.sum() == pytest.approx(ceded)


def test_a_rule_has_its_cost_and_the_frontier_passes_through_known_optima(answer):
    assert answer.rows["rules"][0]["eva_cost"] == pytest.approx(52.48580 - answer.outputs["eva"], abs=2e-5)
    frontier = answer.tables["frontier"]
    best = frontier[frontier.plan == "best"]
    assert np.interp([1, 1.5], best.solvency_ratio, best.eva) == pytest.approx([49.66489, 42.85687], abs=1e-5)
    assert frontier[frontier.plan == "today"].eva.tolist() == pytest.approx([34.80054])


@pytest.mark.parametrize(
    ("key", "limit", "step", "within"),
    [
        ("min_solvency_ratio", 1.6, 1e-5, 1e-3),
        ("max_default_ratio", 2e-4, 1e-5, 1e-3),
        ("capital", 250.0, 1e-5, 1e-3),
        ("max_ruin_probability", 0.02, 0.3, 0.35),  # a sample's quantile is jagged
    ],
)
def test_a_shadow_price_is_the_slope_of_eva(brief, random_book, key, limit, step, within):
    book = random_book(0, 1500) | {"treaties": None, "default_penalty": 1.5}
    del book["scenarios"]["Bond"]
    high, low = (brief(book | {key: limit * factor}).outputs["eva"] for factor in (1 + step, 1 - step))
    (rule,) = solve("portfolio", book | {key: limit}).rows["rules"]
    assert rule["binding"]
    assert rule["shadow_price"] == pytest.approx((high - low) / (2 * step * limit), rel=within)


def held_book(losses, measure):
    book = {
        "scenarios": pd.DataFrame({"A": losses}),
        "lines": [{"name": "A", "premium": 110.0}],
        "capital": 60.0,
    }
    book |= dict.fromkeys(("events", "treaties", "asset_mix", "current_capital"))
    return book | {"risk_measure": measure, "level": 0.95, "default_penalty": 2.0}


@pytest.mark.parametrize("measure", ["var", "tvar"])
def test_standard_errors_match_the_spread_over_fresh_samples(insurer, bundled_book, measure):
    samples = np.random.default_rng(1).lognormal(4.55, 0.25, (200, 4000))
    spread = pd.DataFrame(
        insurer(bundled_book | held_book(losses, measure)).figures(60, [1], [], [1]) for losses in samples
    ).std()
    # One sample's estimate of a tail's error is itself noisy, so a few are averaged.
    tables = [solve("portfolio", held_book(losses, measure)).tables["sampling"] for losses in samples[:4]]
    errors = pd.concat(tables).groupby("figure").standard_error.mean()
    assert errors.tolist() == pytest.approx(spread[errors.index].tolist(), rel=0.2)


def test_the_held_out_half_is_the_rest_of_the_scenarios():
    losses = np.random.default_rng(2).lognormal(4.55, 0.25, 400)
    found = solve("portfolio", held_book(losses, "tvar") | {"capital": 500.0})
    eva = rows_of(found, "sampling", "figure")["eva"]
    assert eva["fitted_half"] != pytest.approx(eva["held_out_half"])
    assert (eva["fitted_half"] + eva["held_out_half"]) / 2 == pytest.approx(eva["value"])
    assert any("Too few scenarios lie in the tail: 20 for the 95% level" in note for note in found.notes)


@pytest.fixture
def wide_treaty():
    losses = pd.DataFrame({"A": [10.0, 30, 60, 20], "B": [10.0, 50, 20, 5]})
    events = pd.DataFrame({"year": [2, 2, 2, 3], "A": [30.0, 0, 10, 4], "B": [10.0, 25, 30, 12]})
    lines = [
        {"name": name, "premium": 70.0, "min_volume": x, "max_volume": x}
        for name, x in (("A", 2.0), ("B", 0.5))
    ]
    terms = {"lines": "A; B", "per": "event", "attachment": 10.0, "limit": 20.0, "reinstatements": 1}
    treaty = {"name": "Cat", "premium": 12.0, "reinstatement_rate": 0.5, "min_share": 0.6, "max_share": 0.6}
    book = {
        "scenarios": losses,
        "events": events,
        "lines": lines,
        "treaties": [treaty | terms],
        "capital": 900.0,
    }
    return book | {"asset_mix": None, "current_capital": None}


def test_a_treaty_on_several_lines_applies_to_the_plans_own_book(brief, wide_treaty):
    found = brief(wide_treaty)
    # Expected claims go from 41 + 40.5 to 82 + 20.25, and the layer with them.
    attachment = 10 * 102.25 / 81.5
    limit = 2 * attachment
    # Year 2's events of 65, 12.5 and 35 stay within two limits. Year 3's is 14.
    second = limit * np.array([60, 5]) / 65 + (35 - attachment) * np.array([20, 15]) / 35
    third = (14 - attachment) * np.array([8, 6]) / 14
    expected, reinstated = (second + third) / 4, (second / second.sum() + third / limit) / 4
    # At today's volume it pays 40 and 6, and reinstates 1 and 0.3 limits. That fixes the loading.
    worth = expected.sum() / (1.03 + 0.5 * reinstated.sum())
    premium = 12 * worth / (46 / 4 / (1.03 + 0.5 * 1.3 / 4))
    net = 0.6 * ((expected - 0.5 * premium * reinstated) / 1.03 - premium * expected / expected.sum())
    assert [row["net_result"] - row["gross_result"] for row in found.rows["lines"]] == pytest.approx(net)
    assert found.outputs["assets"] == pytest.approx(900 + 175 - 0.6 * premium)


def test_a_released_copy_moves_each_lines_part_of_a_treaty_with_that_line(brief, wide_treaty, edited_copy):
    found = brief(wide_treaty, edited_copy("portfolio", released="e9587e7"))
    # Year 2 pays 20, 15 and 20, cut back to two limits. Year 3 pays 6.
    second, third = np.array([15 + 5, 5 + 15 + 15]) * 40 / 55, np.array([1.5, 4.5])
    volumes, expected = np.array([2, 0.5]), (second + third) / 4
    paid = 0.6 * 12 * volumes * expected / expected.sum()
    reinstatement = 0.5 * 12 * (second / 40 + 0.3 * third / 6) / 4
    net = 0.6 * volumes * (expected - reinstatement) / 1.03 - paid
    assert [row["net_result"] - row["gross_result"] for row in found.rows["lines"]] == pytest.approx(net)
    assert found.outputs["assets"] == pytest.approx(900 + 175 - paid.sum())
    assert any(f"expected recoveries of {volumes @ expected:.4g}" in note for note in found.notes)


def test_lognormal_lines_give_evas_exact_put(brief):
    """At a penalty of 2 and tax of 10%, `eva` with the exact put gives 59,572."""
    from scipy.stats import norm, qmc

    from optcap.runs.engine.target import open_target

    eva = open_target("eva")[1].inputs()
    growth, spread = np.exp(eva.risk_free_rate), solve("eva").outputs["asset_volatility"]
    normals = norm.ppf(qmc.Sobol(6, seed=0).random_base2(16))
    shocks = normals[:, :5] @ np.linalg.cholesky(eva.correlation).T
    columns, lines = {"Mix": growth * np.exp(spread * normals[:, 5] - spread**2 / 2)}, []
    for line, shock in zip(eva.lines, shocks.T, strict=True):
        policies, sigma = 0.05 * line.market_size, np.sqrt(np.log1p(line.cv**2))
        columns[line.name] = policies * line.expected_claim * np.exp(sigma * shock - sigma**2 / 2)
        money = {"premium": policies * 0.95 * line.max_price, "expenses": policies * line.expense}
        lines.append({"name": line.name, "elasticity": 19.0} | money)
    book = {"scenarios": pd.DataFrame(columns), "lines": lines, "asset_mix": [{"name": "Mix", "weight": 1.0}]}
    book |= {"risk_free_rate": growth - 1, "tax_rate": 0.1, "capital_cost_rate": 0.02, "default_penalty": 2}
    found = brief(book | dict.fromkeys(("events", "treaties", "current_capital")))
    assert found.outputs["eva"] == pytest.approx(59_572, rel=2e-4)


def test_simulated_lines_have_their_means_spreads_and_correlation():
    from optcap.formulations.portfolio import Inputs
    from optcap.formulations.portfolio.book import book_of

    def claims(seed):
        lines = [
            {"name": n, "premium": 1.0, "expected_loss": m, "cv": cv}
            for n, m, cv in (("A", 50, 0.1), ("B", 9, 0.5))
        ]
        rates = {"risk_free_rate": 0.0, "tax_rate": 0.0, "capital_cost_rate": 0.05, "years": 20_000}
        book = book_of(
            Inputs.checked(rates | {"lines": lines, "correlation": [[1, 0.6], [0.6, 1]], "seed": seed})
        )
        return np.array([book.claims[name].outcomes() for name in "AB"])

    first, other, again = claims(0), claims(1), claims(0)
    assert first.mean(axis=1) == pytest.approx([50, 9])
    assert first.std(axis=1) == pytest.approx([5, 4.5], rel=0.01)
    assert np.corrcoef(np.log(first))[0, 1] == pytest.approx(0.6, abs=0.005)
    assert (first == again).all() and (first != other).all()


def test_the_solvency_ii_example_matches_the_template_and_binds(brief):
    found = brief({"years": 2000}, ROOT / "docs" / "examples" / "solvency2.py")
    assert found.outputs["stated_charge"] == pytest.approx(20_447.909849, abs=1e-6)
    assert found.outputs["capital"] == pytest.approx(1.5 * found.outputs["charge"])
    (rule,) = found.rows["constraints"]
    assert rule["constraint"] == "charge_rule" and -0.07 < rule["shadow_price"] < -0.05


def test_the_solvency_ii_example_takes_a_line_with_no_premium_outside_the_charge(brief):
    changes = {"years": 200, "lines.Reserves.premium": 0}
    found = brief(changes, ROOT / "docs" / "examples" / "solvency2.py")
    assert found.outputs["stated_charge"] == pytest.approx(20_447.909849, abs=1e-6)


def test_capital_that_is_freed_stays_at_or_above_zero(brief):
    free = brief({"default_penalty": 1}).outputs
    held = solve("portfolio", default_penalty=1, capital=200).outputs
    assert free["capital"] == 0
    assert held["rules_cost"] == pytest.approx(free["eva"] - held["eva"])


def test_a_break_even_premium_allows_for_the_overlapping_treaty_that_must_give_way(brief):
    book = {"treaties.Cat 2.attachment": 100, "treaties.Cat 2.loading": 0.1, "current_capital": None}
    first, second = solve("portfolio", book).rows["treaties"][:2]
    assert (first["share"], second["share"]) == pytest.approx((0, 1), abs=1e-7)
    below, above = (
        brief(book | {"treaties.Cat 1.premium": first["break_even_premium"] * factor}).rows["treaties"][0][
            "share"
        ]
        for factor in (0.99, 1.01)
    )
    assert below > 1e-4 and above < 1e-7


@pytest.mark.parametrize("current_capital", [None, 25.0])
def test_standard_errors_allow_for_prices_and_todays_default_from_the_same_sample(
    insurer, bundled_book, current_capital
):
    random = np.random.default_rng(3)
    losses = random.lognormal(4.5, 0.25, 2000)
    stop = {"name": "Stop", "lines": ["A"], "attachment": 95.0, "loading": 0.1}
    book = held_book(losses, "tvar") | {"treaties": [stop | {"min_share": 0.7, "max_share": 0.7}]}
    book |= {"default_penalty": 4.0, "current_capital": current_capital, "capital": 15.0}
    spread = pd.DataFrame(
        insurer(bundled_book | book | {"scenarios": pd.DataFrame({"A": sample})}).figures(15, [1], [0.7], [1])
        for sample in random.choice(losses, (400, losses.size))
    ).std()
    errors = solve("portfolio", book).tables["sampling"].set_index("figure").standard_error
    names = ["eva", "required_capital", "default_ratio"]
    assert errors[names].tolist() == pytest.approx(spread[names].tolist(), rel=0.12)


def test_what_too_few_scenarios_cannot_tell_is_left_blank():
    book = held_book(np.random.default_rng(4).lognormal(4.55, 0.25, 400), "var")
    ruin = solve("portfolio", book | {"capital": None, "default_penalty": 1, "max_ruin_probability": 0.03})
    assert ruin.rows["rules"][0]["binding"] and ruin.rows["rules"][0]["shadow_price"] is None
    assert "has no shadow price" in "".join(ruin.notes) and "fitted to single scenarios" in "".join(
        ruin.notes
    )
    safe = rows_of(solve("portfolio", book | {"capital": 500.0}), "sampling", "figure")
    assert safe["ruin_probability"]["standard_error"] is None and safe["eva"]["standard_error"] > 0


def test_a_treaty_that_the_insurer_could_not_survive_without_still_shows_the_capital_saved():
    losses = np.linspace(50, 150, 11)
    stop = {"name": "Stop", "lines": ["A"], "attachment": 100.0, "loading": 0.1}
    found = solve(
        "portfolio", held_book(losses, "var") | {"treaties": [stop], "capital": 5.0, "default_penalty": 8}
    )
    (row,) = found.rows["treaties"]
    assert row["capital_saved"] == pytest.approx(row["share"] * 50 / 1.03 - row["ceded_premium"])


def test_the_plan_lists_decisions_and_not_what_is_held(answer):
    plan = rows_of(answer, "plan", "figure")
    assert "volume of Motor" in plan and "volume of Reserves" not in plan
