import math

import numpy as np
import pytest

from optcap.formulations.interface.case_values import MANY, CaseValues, Diverged, boxed, exp, larger, unboxed
from optcap.formulations.interface.wording import percent


def column(*values):
    return CaseValues(np.array(values))


def test_arithmetic_is_that_of_each_case():
    def work(a, b):
        total = a
        total += b * (a > 1) + (a > 0) + (b > 0)
        return larger(exp(-a) / b**2, abs(a - total)), a, np.array([2.0, 3.0]) @ np.array(np.ones(2) * a)

    a, b = [0.5, 2.0, 3.0], [1.0, -4.0, 0.1]
    together = unboxed(work(column(*a), column(*b)))
    assert pytest.approx(np.array(list(map(work, a, b)))) == together.T


@pytest.mark.parametrize(
    ("work", "labels"),
    [
        (lambda x: 1 if x > 1 else 2, [False, False, True]),
        (lambda x: max(x, 0.5), [True, False, False]),
        (math.exp, [0, 1, 2]),
        (lambda x: {1.0: "one"}.get(x), [0, 1, 2]),
        (lambda x: np.array([x, 1.0]), [0, 1, 2]),
        (lambda x: 1 / x, [False, True, True]),
    ],
)
def test_code_that_needs_one_answer_parts_the_cases(work, labels):
    with pytest.raises(Diverged) as raised:
        work(column(0.0, 1.0, 2.0))
    assert raised.value.labels.tolist() == labels


def test_cases_that_agree_go_on_together():
    x = column(2.0, 2.0)
    assert (isinstance(x, float), bool(x > 1), math.sqrt(x * 2), percent(x)) == (True, True, 2.0, f"{MANY}%")
    assert unboxed(boxed(np.eye(2)).sum()).tolist() == [1, 1]
