"""A case's results do not depend on the other cases, on the workers, or on what its inputs are called."""

import numpy as np
import pandas as pd
import pytest

from optcap.runs import compare, read_run, sweep

pytestmark = pytest.mark.filterwarnings("ignore::optcap.data.files.text.InputNote")

# Two wells, whose depths `tilt` sets, a cap that may bind, and a number that `build` needs.
WELLS = """
import pyomo.core as pyo
from optcap.formulations.toolkit import Answer, BaseInputs, describe
FORMAT = 2
IN_BLOCKS = {in_blocks}

class Inputs(BaseInputs):
    tilt: float = 0.1
    cap: float = describe("Cap", default=2.0, gt=-2)
    floor: float = -3.0

def build(inputs):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-3, 3))
    m.f = pyo.Objective(expr=(m.x**2 - 1) ** 2 + inputs.tilt * m.x)
    m.capped = pyo.Constraint(expr=m.x <= inputs.cap)
    if inputs.floor > -3:
        m.floored = pyo.Constraint(expr=m.x >= inputs.floor)
    return m

def run(inputs, solve):
    return Answer.of(solve(inputs, starts=[dict(x=-1.0), dict(x=1.0)]))
"""


def random_cases(seed, count):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "label": [f"case {number}" for number in range(count)],
            "tilt": random.uniform(-0.5, 0.5, count),
            "cap": random.choice([-2.5, -0.5, 0.9, 2.0], count, p=[0.05, 0.1, 0.3, 0.55]),
            "floor": random.choice([-3.0, 0.5], count, p=[0.8, 0.2]),
        }
    )


def by_enumeration(case):
    if case.cap < -2 or case.cap < case.floor:
        return ("failed" if case.cap < -2 else "infeasible"), np.nan
    x = np.linspace(case.floor, case.cap, 200_001)
    return "optimal", ((x**2 - 1) ** 2 + case.tilt * x).min()


@pytest.mark.parametrize(("seed", "in_blocks"), [(0, True), (1, False)])
def test_each_case_has_its_own_answer_in_any_order(seed, in_blocks, in_process, tmp_path):
    (code := tmp_path / "wells.py").write_text(WELLS.format(in_blocks=in_blocks), encoding="utf-8")
    cases = random_cases(seed, 70)
    cases.loc[5, ["cap", "floor"]] = -0.5, 0.5
    for ordered in (cases, cases.sort_values("tilt")):
        statuses, objectives = zip(*map(by_enumeration, ordered.itertuples()), strict=True)
        results = sweep(code, cases=ordered)
        assert (results.label.tolist(), results.status.tolist()) == (ordered.label.tolist(), list(statuses))
        assert results.objective.tolist() == pytest.approx(objectives, abs=1e-7, nan_ok=True)
    assert set(statuses) == {"optimal", "infeasible", "failed"}


def test_the_number_of_workers_changes_no_byte(tmp_path):
    (code := tmp_path / "wells.py").write_text(WELLS.format(in_blocks=False), encoding="utf-8")
    files = []
    for workers in (1, 2):
        sweep(code, cases=random_cases(2, 66), workers=workers, out=tmp_path / str(workers))
        files.append({path.name: path.read_bytes() for path in (tmp_path / str(workers)).glob("*.csv")})
    assert files[0] == files[1]
    assert files[0].keys() == {"results.csv", "constraints.csv"}


def test_a_file_named_by_a_case_stands_beside_the_output_of_the_same_name(in_process, tmp_path):
    random, files = np.random.default_rng(0), [str(tmp_path / name) for name in ("few.csv", "more.csv")]
    for file, count in zip(files, (200, 300), strict=True):
        pd.DataFrame({"Motor": random.lognormal(4, 0.2, count)}).to_csv(file, index=False)
    (book := tmp_path / "book.toml").write_text(BOOK, encoding="utf-8")
    results = sweep(book, cases=pd.DataFrame({"scenarios": files}))
    assert (results.scenarios.tolist(), results["output.scenarios"].tolist()) == (files, [200, 300])


BOOK = """
model = "portfolio"
scenarios = "few.csv"
risk_free_rate = 0.02
tax_rate = 0.2
capital_cost_rate = 0.02
lines = [{ name = "Motor", premium = 70 }]
"""

CLASHING = """
import pyomo.core as pyo
from optcap.formulations.toolkit import Answer, BaseInputs

class Inputs(BaseInputs):
    x: float | None = None
    status: float = 0.0

def build(inputs):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.f = pyo.Objective(expr=(m.x - (1 if inputs.x is None else 2 * inputs.x)) ** 2)
    return m

def run(inputs, solve):
    answer = Answer.of(solve(inputs))
    answer.outputs["solver"] = 9.0
    answer.tables["stresses"] = [{"case": "mild"}]
    return answer
"""


def test_no_column_hides_another(in_process, tmp_path):
    (code := tmp_path / "clashing.py").write_text(CLASHING, encoding="utf-8")
    results = sweep(code, {"x": [3, None], "status": [5]}, out=tmp_path / "run")
    expected = {"x": [3, 1], "output.x": [6, 1], "input.status": [5, 5], "output.solver": [9, 9]}
    assert {name: results[name].round(6).tolist() for name in expected} == expected
    assert results.status.tolist() == ["optimal"] * 2
    stresses = read_run(tmp_path / "run").tables["stresses"]
    assert stresses.to_dict("list") == {"case": [1, 2], "output.case": ["mild"] * 2}
    assert compare(code, vary={"status": [5]}, solvers=["ipopt"])["input.status"].tolist() == [5]
