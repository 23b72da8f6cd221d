import numpy  # noqa: F401  (loads the linear algebra library)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from optcap.runs import InputError, solve

COUNTING = """
from threadpoolctl import threadpool_info
from optcap.formulations.toolkit import Answer

def run(inputs, solve):
    return Answer("optimal", {"threads": max(each["num_threads"] for each in threadpool_info())})
"""


@pytest.mark.skipif(not threadpool_info(), reason="NumPy's linear algebra has no threads to set here")
def test_a_solve_uses_one_thread_and_gives_the_others_back(tmp_path, monkeypatch):
    (code := tmp_path / "counting.py").write_text(COUNTING, encoding="utf-8")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    with threadpool_limits(2, "blas"):
        assert solve(code).outputs == {"threads": 1}
        with pytest.raises(InputError):
            solve(code, unknown=1)
        assert max(each["num_threads"] for each in threadpool_info()) == 2
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
        assert solve(code).outputs == {"threads": 2}
