import numpy as np
import pytest

from optcap.formulations.scenarios.mixes import Column
from optcap.formulations.scenarios.worst_scenarios import WorstScenarios


def test_a_list_drawn_up_far_from_the_optimum_is_shortened_and_the_shortfall_stays_exact():
    count = 200_000
    losses, chances = np.random.default_rng(0).normal(size=count), np.full(count, 1 / count)
    columns = [Column("loss", losses, chances), Column("1", np.ones(count), chances)]
    worst, lengths = WorstScenarios(columns, chances, sizes=np.ones(2)), []
    for capital in (0.0, 3.0, 1.0):
        weights = np.array([1.0, -capital])
        shortfall = worst.shortfall_slope(weights) @ weights
        assert shortfall == pytest.approx(np.maximum(losses - capital, 0).mean(), rel=1e-12)
        lengths.append(worst._list.rows.size)
    assert lengths[1] < count / 20 < lengths[2] < lengths[0]
