"""Named plans on random programmes, against the loop over events and against published figures."""

import numpy as np
import pandas as pd
import pytest

from optcap.runs import solve

FIGURES = ("eva", "required_capital", "ruin_probability", "reinsurance_spend")


def near(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-7, nan_ok=True)


def random_plans(book, seed):
    """The second closes a line. No shares are so large that a loss is ceded more than once."""
    random, plans = np.random.default_rng(seed), []
    for name in ("First", "Second", "Third"):
        volumes = {line["name"]: random.uniform(0.5, 1.5) for line in book["lines"]}
        volumes |= {str(random.choice(list(volumes))): 0.0} if name == "Second" else {}
        shares = random.dirichlet(np.ones(len(book["treaties"]))) * (
            random.random(len(book["treaties"])) < 0.8
        )
        weight = random.uniform(0, 0.4)
        plans.append(
            {
                "name": name,
                "capital": random.uniform(40, 200),
                "volumes": volumes,
                "shares": {row["name"]: share for row, share in zip(book["treaties"], shares, strict=True)},
                "weights": {"Cash": 1 - weight, "Shares": weight},
            }
        )
    return plans


@pytest.mark.parametrize("seed", range(6))
def test_named_plans_have_the_figures_of_the_loop(programme, loop, seed):
    book = programme(seed, treaties=6)
    book["treaties"][seed % 6]["fixed_cost"] = 0.7
    plans, reference = random_plans(book, seed), loop(book)
    found = solve("portfolio", book | {"plans": plans, "optimise": False, "claims_by_year": True})
    assert found.status == "valued"
    rules = [rule["name"] for rule in book["rules"]]
    for plan, row in zip([{"name": "Today"}, *plans], found.rows["plans"], strict=True):
        expected = reference.figures(plan)
        if np.isnan(expected["eva"][0]):
            assert row["eva"] is None
            continue
        for name in (*FIGURES, *rules):
            assert (row[name] or 0) == near(expected[name][0]), (plan["name"], name)
        broken = [name for name in rules if expected["slack"][name][0] < 0]
        assert [name for name in row["breaks"].split("; ") if name in rules] == broken

        years = found.tables["claims_by_year"].query(f"plan == '{plan['name']}'")
        net = expected["gross"][:, 0]
        assert years["gross"].to_numpy() == near(net)
        for name, share in reference.plan(plan)["shares"].items():
            treaty = expected["treaties"][name]
            by_year = {
                "ceded": treaty["paid"],
                "reinstatement premium": treaty["premium"] * treaty["reinstated"],
                "further commission": treaty["further"],
            }
            for what, amounts in by_year.items():
                shown = years.get(f"{what}: {name}", np.zeros(len(years)))
                assert np.array(shown) == near(share * amounts[:, 0]), (plan["name"], what, name)
            net = net - share * treaty["paid"][:, 0]
        assert years["net"].to_numpy() == near(net)

    today, chances = reference.figures({})["treaties"], reference.p
    for row, terms in zip(found.rows["treaties"], book["treaties"], strict=True):
        treaty = today[row["name"]]
        premium, paid = treaty["premium"][0], treaty["paid"][:, 0]
        assert row["treaty_premium"] == near(premium)
        assert row["expected_recoveries"] == near(chances @ paid)
        assert row["reinstatement_premium"] == near(premium * chances @ treaty["reinstated"][:, 0])
        assert row["attachment_probability"] == near(chances @ (paid > 0))
        if "limit" in terms:
            assert row["rate_on_line"] == near(premium / terms["limit"])
            assert row["exhaustion_probability"] == near(chances @ treaty["reaches_top"][:, 0])
        if terms.get("per") == "event":
            assert row["aggregate_exhaustion_probability"] == near(chances @ (paid >= treaty["most"] - 1e-9))


def test_the_renewals_plans_and_premiums_are_those_of_plain_arithmetic():
    found = solve("renewal", {"optimise": False})
    columns = ["eva", "required_capital", "reinsurance_spend", "Solvency", "One event", "Bad year"]
    expected = [
        [42.41801, 106.57917, 70.89908, 2.34567, 77.5, -4.05331],
        [43.62700, 123.33945, 27.59777, 2.02693, 30.0, -5.99692],
        [40.80206, 135.27551, 103.94261, 2.21770, 91.59607, 11.50069],
    ]
    plans = found.tables["plans"]
    assert plans[columns].to_numpy() == pytest.approx(np.array(expected), abs=5e-6)
    assert list(plans["breaks"]) == ["One event; Budget", "", "One event; Bad year; Budget"]
    premiums = [4.2, 218.112, 6.65, 3.5, 1.45, 6.526347, 2.018029]
    assert list(found.tables["treaties"]["treaty_premium"]) == pytest.approx(premiums, abs=5e-7)


def test_sundts_premiums():
    """Sundt (1991): Poisson 0.5 claims a year above 100, Pareto with α 1.2, and a layer of 100 over 100."""
    from scipy.stats import poisson, qmc

    years, chances, claims = [], [], []
    for count in range(8):
        size = 1 if count == 0 else 2**13 if count < 4 else 2**9
        years += list(np.repeat(len(chances) + 1 + np.arange(size), count))
        chances += [poisson.pmf(count, 0.5) / size] * size
        if count:
            claims += list(100 * (1 - qmc.Sobol(count, seed=count).random(size)).ravel() ** (-1 / 1.2))
    layer = {"lines": ["A"], "per": "event", "attachment": 100, "limit": 100, "loading": 0}
    published = {
        (0, 0, 0): 27.848,
        (1, 0, 0): 31.936,
        (1, 1, 0): 24.980,
        (2, 0, 0): 32.332,
        (2, 1, 0): 24.506,
        (2, 1, 100): 4.319,
    }
    keys = ("reinstatements", "reinstatement_rate", "aggregate_deductible")
    book = {
        "risk_free_rate": 0,
        "scenarios": pd.DataFrame({"A": 1.0, "probability": np.array(chances) / sum(chances)}),
        "events": pd.DataFrame({"year": years, "A": np.minimum(claims, 1000)}),
        "lines": [{"name": "A", "premium": 300}],
        "treaties": [
            {"name": f"Layer {number}", **layer, **dict(zip(keys, terms, strict=True))}
            for number, terms in enumerate(published)
        ],
        "asset_mix": None,
        "optimise": False,
    }
    premiums = solve("portfolio", book).tables["treaties"]["treaty_premium"]
    assert list(premiums) == pytest.approx(list(published.values()), abs=2e-3)


@pytest.mark.parametrize("seed", [1])
def test_the_error_of_a_difference_is_that_of_a_bootstrap(programme, loop, seed):
    """Premiums are held at their quotes, as a reinsurer's price does not depend on our sample."""
    book = programme(3 * seed + 1, years=500, treaties=3)
    book["current_capital"], plans = 60.0, random_plans(book, seed)[::2]
    reference, random = loop(book), np.random.default_rng(seed)
    rows = solve("portfolio", book | {"plans": plans, "optimise": False}).rows["plans"]
    counts = random.multinomial(500, reference.p, 600).T / 500
    today = reference.figures({}, kappa=0)
    default_ratio = (counts * np.maximum(today["deficit"], 0)).sum(0) / (counts * today["gross"]).sum(0)

    def evas(plan):
        at, delta, tax = reference.figures(plan), reference.delta, book["tax_rate"]
        gross, put = delta * at["gross"][:, 0] @ counts, 0.0
        credit = default_ratio * gross - reference.d_today * delta * reference.p @ at["gross"]
        put_before = delta * reference.p @ np.maximum(at["deficit"], 0)
        for _ in range(60):
            deficit = at["deficit"] - book["default_penalty"] * (credit - put + put_before) * at["returns"]
            put = delta * (counts * np.maximum(deficit, 0)).sum(0)
        return (1 - tax) * (put - delta * (counts * deficit).sum(0))

    for plan, row in zip(plans, rows[1:], strict=True):
        assert row["difference_error"] == pytest.approx(np.std(evas(plan) - evas({})), rel=0.12)
