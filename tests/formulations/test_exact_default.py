import numpy as np
import pytest

from optcap.formulations.eva.tail import Book, true_tail
from optcap.runs import solve
from optcap.runs.benchmarks.books import PlainInsurer, random_book
from optcap.runs.engine.target import open_target


def drawn(inputs, result, asset_volatility, paths=1_500_000):
    """Growth of each line and of the assets, their values, and the weights of draws tilted toward default."""
    lines, found = inputs.lines, result.outputs
    sigma = np.append(np.sqrt(np.log1p([line.cv**2 for line in lines])), asset_volatility)
    correlation = np.eye(len(sigma))
    correlation[:-1, :-1] = inputs.correlation
    correlation[-1, :-1] = correlation[:-1, -1] = inputs.by_line("asset_liability_correlation")
    root = np.linalg.cholesky(correlation) * sigma[:, None]
    values = np.array([line.expected_claim for line in lines]) * result.tables["lines"].quantity.to_numpy()
    signed = np.append(values * np.exp(-inputs.risk_free_rate), -found["assets"])
    shift = 2 * signed @ root / np.linalg.norm(signed @ root)
    draws = np.random.default_rng(5).standard_normal((paths, len(sigma))) + shift
    weights = np.exp(-draws @ shift + shift @ shift / 2)
    return np.exp(draws @ root.T - sigma**2 / 2), signed, weights


def simulated(inputs, result, asset_volatility):
    """Default ratio and ruin probability by drawing every line."""
    growth, signed, weights = drawn(inputs, result, asset_volatility)
    deficit = growth @ signed
    put = np.mean(weights * np.maximum(deficit, 0))
    return put / result.outputs["liabilities"], np.mean(weights * (deficit > 0))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"max_default_ratio": 1e-4},
        {"max_ruin_probability": 0.001},
        {"lines.Liability.cv": 0.8, "asset_liability_correlation": 0.3},
    ],
)
def test_the_exact_optimum_agrees_with_simulation(changes):
    changes = {**changes, "default_model": "exact", "asset_volatility": 0.05}
    result = solve("eva", changes)
    default_ratio, ruin = simulated(open_target("eva", changes=changes)[1].inputs(), result, 0.05)
    assert result.outputs["default_ratio"] == pytest.approx(default_ratio, rel=0.01)
    assert result.outputs["ruin_probability"] == pytest.approx(ruin, rel=0.01)
    assert result.outputs["lognormal_default_ratio"] < result.outputs["default_ratio"]


def test_the_papers_formula_reports_its_distance_from_the_truth():
    result = solve("eva")
    assert result.outputs["exact_default_ratio"] == pytest.approx(0.001417, abs=0.000014)
    assert "16% below" in result.notes[0]
    assert solve("eva", max_default_ratio=1e-4).outputs["exact_default_ratio"] == pytest.approx(
        0.000150, rel=0.02
    )


def test_one_line_is_exactly_lognormal():
    book = random_book(1, lines=1) | {"agency_cost": 0.02}
    exact, formula = solve("eva", book, default_model="exact").outputs, solve("eva", book).outputs
    for name in ("capital", "eva", "default_ratio", "ruin_probability"):
        assert exact[name] == pytest.approx(formula[name], rel=1e-7)


@pytest.mark.parametrize("seed", [2, 3, 5, 8])
def test_no_nearby_book_has_a_higher_true_eva(seed):
    book = random_book(seed, lines=4) | {"agency_cost": 0.02, "default_sensitivity": -1.5}
    result, plain = solve("eva", book, default_model="exact"), PlainInsurer(book)
    charge = (1 - plain.discount) * book["tax_rate"] + plain.discount * 0.02

    def true_eva(quantity, cover):
        liabilities = quantity @ plain.claim
        mix = Book(
            quantity * plain.claim / liabilities,
            cover,
            plain.covariance,
            plain.with_assets,
            book["asset_volatility"] ** 2,
        )
        ratio = true_tail(mix, 2**16)[0].value
        income = quantity @ (
            plain.max_price * (1 - quantity / plain.size - plain.aversion * ratio) - plain.expense
        )
        return (income - liabilities * (1 - ratio)) * (1 - book["tax_rate"]) - charge * (
            cover * liabilities - income
        )

    quantity, cover = (
        result.tables["lines"].quantity.to_numpy(),
        result.outputs["assets"] / result.outputs["liabilities"],
    )
    assert true_eva(quantity, cover) == pytest.approx(
        result.outputs["eva"], abs=0.01 * result.outputs["default_put"]
    )
    for step in 1 + 0.01 * np.vstack([np.eye(5), -np.eye(5)]):
        assert true_eva(quantity * step[:4], cover * step[4]) <= true_eva(quantity, cover) * (1 + 1e-9)


def test_a_perfect_hedge_gets_a_warning_in_place_of_the_true_ratio():
    line = {"expected_claim": 100, "cv": 0.3, "expense": 20, "market_size": 1000, "max_margin": 0.15}
    book = {"lines": [line | {"name": name} for name in "AB"], "asset_volatility": 0}
    result = solve("eva", book, correlation=[[1, -1], [-1, 1]])
    assert "exact_default_ratio" not in result.outputs
    assert "do not rely" in result.notes[0]
    hedged = solve("eva", book, correlation=[[1, -0.9], [-0.9, 1]])
    assert hedged.outputs["exact_default_ratio"] == pytest.approx(0.004839, rel=0.015)  # by simulation


@pytest.mark.parametrize("model", ["eva", "var-pricing"])
def test_the_lines_share_the_exact_put_as_in_simulation(model):
    changes = {"default_model": "exact", "asset_volatility": 0.05, "asset_liability_correlation": 0.1}
    result = solve(model, changes)
    inputs = open_target(model, changes=changes)[1].inputs()
    growth, signed, weights = drawn(inputs, result, 0.05, paths=400_000)
    unpaid = np.maximum(growth @ signed, 0) / (growth[:, :-1] @ signed[:-1])
    by_line = (weights * unpaid) @ growth[:, :-1] / len(weights)
    assert result.tables["lines"].default_ratio.to_numpy() == pytest.approx(by_line, rel=0.01)


def test_a_rule_that_holds_only_by_the_formula_is_called_so():
    result = solve("eva", max_ruin_probability=0.005)
    assert result.outputs["exact_ruin_probability"] == pytest.approx(0.00603, abs=0.00006)  # by simulation
    assert "0.5% limit on the ruin probability holds only by the paper's formula" in result.message
    assert ". " not in result.message
    assert "only by" not in solve("eva", max_ruin_probability=0.1).message
    assert "only by" not in solve("eva", max_ruin_probability=0.005, default_model="exact").message
    # The formula's 0.119% is within this limit, and the true 0.142% is not.
    assert "limit on the default ratio holds only" in solve("eva", max_default_ratio=0.0013).message
