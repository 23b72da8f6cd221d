import pytest


def test_help_imports_no_numerical_library(optcap):
    imported = optcap("--help", PYTHONPROFILEIMPORTTIME="1").stderr
    assert "typer" in imported
    assert not [
        name for name in ("numpy", "scipy", "pandas", "pyomo", "casadi", "matplotlib") if name in imported
    ]


def test_a_plain_solve_imports_neither_scipy_nor_pandas(optcap):
    imported = {
        line.split("|")[-1].strip()
        for line in optcap("solve", "eva", PYTHONPROFILEIMPORTTIME="1").stderr.splitlines()
    }
    assert "casadi" in imported
    assert not imported & {"scipy", "pandas", "matplotlib"}


def test_json_is_all_that_is_on_standard_output(optcap):
    done = optcap("solve", "eva", "--set", "lines.CTP.cv=30%", "--set", "default_model=lognormal", "--json")
    assert (done.json["model"], done.json["status"], done.json["solver"]) == ("eva", "optimal", "ipopt")
    assert {"capital", "eva", "default_ratio", "assets", "liabilities"} <= done.json["outputs"].keys()
    assert {"name", "price", "quantity"} <= done.json["tables"]["lines"][0].keys()


def test_no_optimum_exits_with_1_and_bad_input_with_2(optcap):
    assert "70,672.45" in optcap("solve", "eva", "--set", "agency_cost=0", status=1).stderr
    done = optcap("solve", "eva", "--set", "tax_rate=30", "--set", "capital=-1", "--json", status=2)
    assert (done.stdout, done.stderr.count("must be")) == ("", 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "evaa"], "Did you mean eva?"),
        (["solve", "eva", "--set", "tax_rate"], "KEY=VALUE"),
        (["solve", "eva", "--solver", "cplex"], "Choose from auto"),
        (["sweep", "eva", "--vary", "taxrate=0,0.1", "--out", "run"], "Did you mean tax_rate?"),
        (["sweep", "eva", "--vary", "tax_rate=0:0.3:0.1", "--out", "run"], "number of points"),
        (["sweep", "eva", "--vary", "tax_rate=10,20", "--out", "run"], "write 0.1 for 10%"),
        (
            ["sweep", "eva", "--vary", "tax_rate=0:1:9999", "--vary", "capital=1:2:9999", "--out", "run"],
            "the limit",
        ),
        (["report", "."], "not a saved run"),
    ],
)
def test_mistakes_on_the_command_line(optcap, tmp_path, arguments, message):
    assert message in optcap(*arguments, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_a_windows_code_page_can_print_the_equations(optcap):
    shown = optcap("show", "eva", PYTHONIOENCODING="cp1252").stdout
    assert "Tillinghast (2001), in Yow and Sherris, Table 10" in shown
    assert "default_ratio = put_ratio" in shown
