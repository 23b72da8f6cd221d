"""Plans that are only valued are an answer everywhere, and are nowhere called an optimum."""

import re

import pandas as pd
import pytest

from optcap.data.errors import InputError
from optcap.runs import charts, compare, read_run, solve, write_report

VALUED = ("renewal", "--set", "optimise=false")


def claims_an_optimum(text):
    return re.findall(r"optim(?:al|um)|Recommended|best plan|Take care", re.sub(r'base64,[^"]+', "", text))


def test_a_solve_exits_0_and_is_saved_and_reported(optcap, tmp_path):
    done = optcap("solve", *VALUED, "--out", "run", status=0)
    assert done.stdout.startswith("portfolio: valued, money in millions\nNothing was optimised.")
    assert "No quota" in done.stdout and "valued:" not in done.stderr
    page = write_report(tmp_path / "run", excel=True)[0].read_text(encoding="utf-8")
    assert "Nothing was optimised." in page
    assert not claims_an_optimum(done.stdout + done.stderr + page)
    eva = read_run(tmp_path / "run").tables["plans"].eva.tolist()
    assert eva == pytest.approx([42.41801, 43.62700, 40.80206], abs=1e-5)


def test_sensitivities_and_solvers_need_an_optimum():
    result = solve("renewal", optimise=False, sensitivity=True)
    assert result.to_dict()["status"] == "valued"
    assert "sensitivity" not in result.rows and "There are no sensitivities" in str(result.notes)
    with pytest.raises(InputError, match="no solvers to compare"):
        compare("renewal", optimise=False)


def test_a_sweep_exits_0_and_its_cases_are_drawn(optcap, tmp_path):
    options = ("--vary", "tax_rate=0.2,0.25", "--workers", 1, "--out", "run", "--json")
    assert optcap("sweep", *VALUED, *options, status=0).json["status"] == "valued"
    eva = pd.read_csv(tmp_path / "run" / "results.csv").eva.tolist()
    assert eva[1] == pytest.approx(42.41801, abs=1e-5)
    assert charts(tmp_path / "run")["curves"].axes[1].lines[0].get_ydata().tolist() == pytest.approx(eva)
    page = write_report(tmp_path / "run")[0].read_text(encoding="utf-8")
    assert "All 2 cases are valued" in page and not claims_an_optimum(page)
