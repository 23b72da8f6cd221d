"""An edit to an equation that equals a change of inputs gives that change's results, all of them."""

import numpy as np
import pandas as pd
import pytest

from optcap.runs import solve, sweep
from optcap.runs.commands.new import new

RANDOM = np.random.default_rng(3)
TABLE = pd.DataFrame(RANDOM.gamma(2, [30, 10, 50], (200, 3)), columns=["A", "B", "C"])
RISKY = TABLE.assign(asset_return=RANDOM.uniform(0.85, 1.25, 200))
LOADED = RISKY.assign(**{line: 1.1 * RISKY[line] for line in "ABC"})

GROWTH = ("return 1 + inputs.risk_free_rate", "return 1.02 + inputs.risk_free_rate", {"risk_free_rate": 0.07})
LEVEL = ("return inputs.level", "return inputs.level + 0.125", {"level": 0.925})
CASES = [
    ({"scenarios": TABLE}, *GROWTH),
    ({"scenarios": RISKY}, *LEVEL),
    ({"scenarios": RISKY}, "{name: column for", "{name: 1.1 * column for", {"scenarios": LOADED}),
    (
        {"scenarios": RISKY},
        "returns = columns.get(",
        "returns = 0.9 * columns.get(",
        {"scenarios": RISKY.assign(asset_return=0.9 * RISKY.asset_return)},
    ),
    ({"lines": [{"name": "A", "expected_loss": 200, "cv": 0.3}]}, *GROWTH),
    ({"lines": [{"name": "A", "expected_loss": 200, "cv": 0.3}]}, *LEVEL),
]


def edited(folder, old, new_text):
    code = new("allocation", folder)[0]
    text = code.read_text(encoding="utf-8")
    assert text.count(old) == 1
    code.write_text(text.replace(old, new_text), encoding="utf-8")
    return code


@pytest.mark.parametrize("rule", [{"assets": 300}, {"target_default_ratio": 0.004}])
@pytest.mark.parametrize(("case", "old", "new_text", "change"), CASES)
def test_an_edit_gives_what_the_change_of_inputs_gives(tmp_path, case, old, new_text, change, rule):
    found, expected = (
        solve(edited(tmp_path, old, new_text), case | rule),
        solve("allocation", case | rule | change),
    )
    assert expected.outputs != pytest.approx(solve("allocation", case | rule).outputs)
    assert (found.outputs, found.message) == (pytest.approx(expected.outputs), expected.message)
    assert found.labels == expected.labels
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table)


@pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")
def test_an_edit_holds_in_a_sweep(tmp_path):
    old, new_text, change = GROWTH
    study = {"vary": {"target_default_ratio": [0, 0.01, 0.2]}, "workers": 1}
    found = sweep(edited(tmp_path, old, new_text), set={"scenarios": TABLE}, **study)
    expected = sweep("allocation", set={"scenarios": TABLE} | change, **study)
    pd.testing.assert_frame_equal(found, expected)


def test_the_target_is_met_by_the_edited_put(tmp_path):
    """Default here also costs a fifth of the assets, which no change of inputs can do."""
    code = edited(
        tmp_path,
        "np.divide(deficit, total,",
        "np.divide(deficit + 0.2 * assets * returns, total,",
    )
    assets = solve(code, scenarios=TABLE, target_default_ratio=0.03).outputs["assets"]
    total = TABLE.sum(axis=1)

    def ratio(held):
        return ((total - 0.8 * 1.05 * held) * (total > 1.05 * held)).sum() / total.sum()

    assert ratio(assets * (1 + 1e-9)) <= 0.03 < ratio(assets * (1 - 1e-9))


def test_a_target_that_no_assets_meet_is_infeasible():
    scenarios = {"Loss": [10, 20], "asset_return": [2.1, 0]}
    result = solve("allocation", scenarios=scenarios, target_default_ratio=0.1)
    assert (result.status, "worth nothing" in result.message) == ("infeasible", True)
