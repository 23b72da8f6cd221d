import numpy as np
import pandas as pd
import pytest

from optcap.runs import InputError, compare, solve

SAMPLE = [0, 1, 1, 1, 2, 3, 4, 8, 12, 25]


def random_scenarios(seed, rows=60):
    """Whole-number losses, so that many totals tie."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.poisson([3, 1, 6], (rows, 3)).astype(float), columns=["A", "B", "C"])
    frame["probability"], frame["pricing_probability"] = random.dirichlet(np.ones(rows), 2)
    returns = random.uniform(0.8, 1.3, rows)
    return frame.assign(asset_return=returns * 1.05 / (returns @ frame.pricing_probability))


def test_the_papers_four_states(to_last_digit):
    result = solve("allocation")
    lines = result.tables["lines"]
    assert lines.liabilities.tolist() == [to_last_digit("21.3333"), to_last_digit("38.6667")]
    assert lines.default_put.tolist() == [to_last_digit("9.5238"), to_last_digit("2.8571")]
    assert result.outputs["equity"] == to_last_digit("152.381")
    assert result.outputs["expected_return"] == pytest.approx((0.6 * 206 + 0.2 * 194) / (160 / 1.05) - 1)
    assert result.outputs["expected_policyholder_deficit"] == pytest.approx(13)


@pytest.mark.parametrize("weights", [{}, {"probability": [0.1] * 10}])
@pytest.mark.parametrize(
    ("level", "var", "tvar"),
    [(0.8, 8, 18.5), (0.85, 12, 62 / 3), (0.3, 1, 55 / 7), (0.9, 12, 25), (0.95, 25, 25)],
)
def test_var_and_tvar_at_atoms(level, var, tvar, weights):
    found = solve("allocation", scenarios={"Loss": SAMPLE, **weights}, level=level).outputs
    assert (found["var"], found["tvar"]) == (var, pytest.approx(tvar))


def test_tied_scenarios_share_the_atom_despite_rounding():
    lines = solve("allocation", scenarios={"A": [0.1, 0.3, 0, 0], "B": [0.2, 0, 0, 0.1]}, level=0.75).tables[
        "lines"
    ]
    assert lines.co_tvar.tolist() == pytest.approx([0.2, 0.1])


@pytest.mark.parametrize("seed", range(8))
def test_allocations_add_up_and_ignore_row_order_and_splitting(seed):
    frame = random_scenarios(seed)
    result = solve("allocation", scenarios=frame, assets=11, level=0.9)
    for row in result.rows["methods"]:
        assert result.tables["lines"][row["method"]].sum() == pytest.approx(result.outputs[row["adds_up_to"]])
    halves = pd.concat([frame, frame]).sample(frac=1, random_state=seed).reset_index(drop=True)
    halves[["probability", "pricing_probability"]] /= 2
    again = solve("allocation", scenarios=halves, assets=11, level=0.9)
    assert again.outputs == pytest.approx(result.outputs)
    pd.testing.assert_frame_equal(again.tables["lines"], result.tables["lines"])


@pytest.mark.parametrize("seed", range(4))
def test_each_allocation_does_what_it_says(seed):
    frame = random_scenarios(seed)
    result = solve("allocation", scenarios=frame, assets=11)
    total = frame.A + frame.B + frame.C
    for line in result.rows["lines"]:
        paid = frame[line["name"]] * np.minimum(11 * frame.asset_return / total, 1)
        payoff = frame.probability @ ((line["premium"] + line["by_equal_return"]) * frame.asset_return - paid)
        assert payoff / line["by_equal_return"] - 1 == pytest.approx(result.outputs["expected_return"])
        grown = frame.assign(**{line["name"]: frame[line["name"]] * (1 + 1e-5)})
        after = solve(
            "allocation", scenarios=grown, assets=11 + 1e-5 * (line["liabilities"] + line["myers_read"])
        )
        assert after.outputs["default_ratio"] == pytest.approx(result.outputs["default_ratio"], rel=1e-9)


@pytest.mark.parametrize("target", [0, 1e-4, 0.05, 0.9])
def test_assets_meet_a_target_default_ratio(target):
    frame = random_scenarios(1, rows=500)
    assets = solve("allocation", scenarios=frame, target_default_ratio=target).outputs["assets"]
    assert solve("allocation", scenarios=frame, assets=assets).outputs["default_ratio"] == pytest.approx(
        target, abs=1e-12
    )
    assert solve("allocation", scenarios=frame, assets=0.999 * assets).outputs["default_ratio"] > target


def test_myers_and_reads_lognormal_example(to_last_digit):
    result = solve("myers-read")
    assert result.outputs["default_put"] == to_last_digit("0.9336")
    assert result.tables["lines"].myers_read.tolist() == [
        to_last_digit(figure) for figure in ("37.55", "49.55", "62.90")
    ]
    assert solve("myers-read", target_default_ratio=result.outputs["default_ratio"]).outputs[
        "assets"
    ] == pytest.approx(450)


def test_lognormal_closed_forms_are_near_simulated_scenarios():
    sigma = np.array([0.1, 0.15, 0.2, 0.15])
    correlation = np.array(
        [[1, 0.5, 0.5, -0.2], [0.5, 1, 0.5, -0.2], [0.5, 0.5, 1, -0.2], [-0.2, -0.2, -0.2, 1]]
    )
    draws = np.exp(
        np.random.default_rng(0).multivariate_normal(
            -(sigma**2) / 2, correlation * np.outer(sigma, sigma), 500_000
        )
    )
    frame = pd.DataFrame(draws * [100, 100, 100, 1], columns=["1st", "2nd", "3rd", "asset_return"])
    simulated, closed = (
        solve("myers-read", scenarios=frame).tables["lines"],
        solve("myers-read").tables["lines"],
    )
    pd.testing.assert_frame_equal(
        simulated.drop(columns=["name", "by_equal_return"]),
        closed.drop(columns=["name", "by_equal_return"]),
        rtol=0.06,
    )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"probability": [1.2, -0.2]}, "is -0.2 in data row 2"),
        ({"pricing_probability": [0.5, 0.4]}, "adds to 0.9"),
        ({"B": [1, None]}, r"row 2 \(B\): is empty"),
        ({"asset_return": [0.05, 0.08]}, "write 1.05"),
    ],
)
def test_bad_scenarios_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        solve("allocation", scenarios={"A": [1, 2], **columns})


def test_a_vast_scenario_with_no_weight_changes_nothing():
    frame = pd.DataFrame({"A": [10, 20, 1e15], "B": [5, 30, 20], "probability": [0.5, 0.5, 0]})
    result = solve("allocation", scenarios=frame, level=0.4, target_default_ratio=0.01)
    assert result.outputs["tvar"] == pytest.approx((0.5 * 50 + 0.1 * 15) / 0.6)


@pytest.mark.parametrize(("target", "ratio"), [("allocation", 0.05), ("allocation", 0), ("myers-read", 1e-9)])
def test_every_solver_finds_the_assets_for_a_target(target, ratio, ipopt_program):
    table = compare(target, target_default_ratio=ratio, ipopt_path=ipopt_program)
    assert table.solver.tolist() == ["ipopt", "ipopt-exe", "pattern", "highs", "closed form"]
    assert table.attrs["agree"], table


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_assets_for_a_target_are_free_of_the_money_unit(unit):
    frame = random_scenarios(2)
    scaled = frame.assign(**{line: unit * frame[line] for line in "ABC"})
    found, expected = (
        solve("allocation", scenarios=each, target_default_ratio=1e-3) for each in (scaled, frame)
    )
    assert found.outputs["assets"] == pytest.approx(unit * expected.outputs["assets"], rel=1e-12, abs=0)
