"""A column of bare numbers is read whole, and must give what its cells give one by one."""

import numpy as np
import pytest

from optcap.data.shapes.named_rows import read_named_rows
from optcap.formulations.chandra.inputs import Period


def read(tmp_path, text):
    (tmp_path / "schedule.csv").write_text(text, encoding="utf-8")
    return read_named_rows("schedule.csv", "schedule", Period, tmp_path, {})[0]


@pytest.mark.parametrize(("header", "suffix"), [("asset_return", "%"), ("asset_return (%)", "")])
def test_bare_numbers_and_gaps_beside_a_column_with_a_unit(tmp_path, header, suffix):
    losses = np.random.default_rng(0).uniform(1, 999, 20).round(2).tolist()
    lines = [f"{loss},{'' if i % 3 else i},{i}{suffix}" for i, loss in enumerate(losses)]
    expected = [
        {"expected_loss": loss, "asset_return": pytest.approx(i / 100)} | ({} if i % 3 else {"premium": i})
        for i, loss in enumerate(losses)
    ]
    assert read(tmp_path, "\n".join([f"expected_loss,premium,{header}", *lines])) == expected


def test_a_point_groups_thousands_in_a_file_of_decimal_commas(tmp_path):
    rows = read(tmp_path, "expected_loss;loss_sd\n1.250;10,5\n2.500;11,5\n")
    assert [row["expected_loss"] for row in rows] == [1250, 2500]
