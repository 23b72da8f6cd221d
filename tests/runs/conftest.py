import pickle
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

HOUSE_MODEL = """
import pyomo.core as pyo
from optcap.formulations.contract import Answer
from optcap.formulations.schema import BaseInputs
import house

class Inputs(BaseInputs):
    target: float = 0.0

def build(inputs):
    m = pyo.ConcreteModel()
    m.lines = pyo.Set(initialize=["Motor", "Fire"])
    m.x = pyo.Var(m.lines, initialize=0)
    misses = sum((m.x[i] - inputs.target / 7) ** 2 for i in m.lines)
    m.f = pyo.Objective(expr=misses + house.RATE * inputs.target)
    return m

def run(inputs, solve):
    getattr(house, "before", lambda target: None)(inputs.target)
    return Answer.of(solve(inputs))
"""


@pytest.fixture
def house_model(tmp_path):
    """A formulation whose optimum is `house.RATE * target`. It first calls any `house.before(target)`."""
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "house.py").write_text("RATE = 1000 / 3\n", encoding="utf-8")
    (tmp_path / "code" / "f.py").write_text(HOUSE_MODEL, encoding="utf-8")
    return tmp_path / "code" / "f.py"


@pytest.fixture
def in_process(monkeypatch):
    """Sweeps solve their chunks here, which saves starting workers. `before(cases)` is called for each."""
    from optcap.runs.batch import runner
    from optcap.runs.batch.chunks import ChunkSolver

    hooks = SimpleNamespace(before=lambda cases: None)

    @contextmanager
    def here(job, workers, time_limit):
        solver = ChunkSolver(pickle.loads(pickle.dumps(job)), lambda number: None)

        def solve(cases):
            hooks.before(cases)
            return [solver(pickle.loads(pickle.dumps(cases)))]

        yield lambda cases: SimpleNamespace(result=lambda: solve(cases)), 1

    monkeypatch.setattr(runner, "on_this_machine", here)
    return hooks
