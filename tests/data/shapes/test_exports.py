"""Made-up files in the styles of real systems. Each gives the plain answer, or advice that leads to it."""

import numpy as np
import pandas as pd
import pytest

from optcap.runs import InputError, calibrate, solve

PAID = [[1000, 1620, 1900, 2050, 2090], [1100, 1700, 2040, 2170], [950, 1590, 1890], [1200, 1900], [1150]]
WHOLE, WITHOUT_EARLY_HISTORY = (2018.83, 148.08), (2079.43, 152.00)


def wide(ages="12,24,36,48,60", origin=lambda i: 2020 + i, rows=PAID):
    return [f"Origin,{ages}", *(",".join(map(str, [origin(i), *row])) for i, row in enumerate(rows))]


def long(header, line, rows=PAID):
    return [header, *(line(2020 + i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row))]


def by_type(**shares):
    parts = (long("", lambda y, j, v, k=k, s=s: f"{y},{j},{k},{v * s}")[1:] for k, s in shares.items())
    return ["AY,Lag,Type,Value", *(line for part in parts for line in part)]


@pytest.fixture
def fit(tmp_path):
    def fit(lines, **options):
        (tmp_path / "triangle.csv").write_text("\n".join(lines), encoding="utf-8")
        return calibrate(tmp_path / "triangle.csv", tmp_path / "out.toml", **options)

    return fit


def figures(result):
    return pytest.approx(tuple(result.outputs.values()), abs=0.006)


TRIANGLES = {
    "ages from N": wide("N,N+1,N+2,N+3,N+4"),
    "spaced ages from N": wide("N,N + 1,N + 2,N + 3,N + 4"),
    "an annual report": wide("End of year,1 year later,2 years later,3 years later,4 years later"),
    "spans of dates": wide(origin=lambda i: f"01/07/{2020 + i} - 30/06/{2021 + i}"),
    "spans of months": wide(origin=lambda i: f"Apr {2020 + i} to Mar {2021 + i}"),
    "years without their zero": wide(origin=lambda i: (98 + i) % 100),
    "a statutory future": wide(rows=[row + ["XXX"] * (5 - len(row)) for row in PAID]),
    "SAS": long("AY,EVAL_DT,PAID", lambda y, j, v: f"{y},31DEC{y + j}:00:00:00,{v}"),
    "including": long("AY,Lag,Paid inc. ALAE", lambda y, j, v: f"{y},{j},{v}"),
}


@pytest.mark.parametrize("name", TRIANGLES)
def test_a_triangle_is_read_unaided(fit, name):
    result = fit(TRIANGLES[name])
    assert figures(result) == WHOLE
    assert not [note for note in result.notes if "incurred" in note or "left out" in note]


def test_paid_in_year_is_incremental(fit):
    rising = long("AY,Lag,Paid in year", lambda y, j, v: f"{y},{j},{v}")
    assert fit(rising).tables["origins"].iloc[0, 1] == sum(PAID[0])


@pytest.mark.parametrize(
    ("lines", "given", "advice", "answer", "right"),
    [
        (
            long("AY,Lag,Commission paid,Settlements", lambda y, j, v: f"{y},{j},{v / 10},{v}"),
            {},
            "--value",
            {"value": "Settlements"},
            WHOLE,
        ),
        (by_type(Paid=1, Incurred=2), {"add_rows": True}, "--where Type=Paid", {"where": "Type=Paid"}, WHOLE),
        (
            by_type(North=0.5, South=0.5, Total=1),
            {"add_rows": True},
            "--where Type=Total",
            {"where": "Type=Total"},
            WHOLE,
        ),
        (
            wide(rows=[[0, 0, *PAID[0][2:]], [0, *PAID[1][1:]], *PAID[2:]]),
            {},
            "--gaps unknown",
            {"gaps": "unknown"},
            WITHOUT_EARLY_HISTORY,
        ),
    ],
)
def test_a_doubtful_triangle_gets_advice_that_works(fit, lines, given, advice, answer, right):
    with pytest.raises(InputError, match=advice):
        fit(lines, **given)
    assert figures(fit(lines, **given, **answer)) == right


def test_a_ledgers_negative_payments_are_named(fit):
    with pytest.raises(InputError, match="Change their sign"):
        fit(long("AY,Lag,Cumulative paid", lambda y, j, v: f"{y},{j},{-v}"))


def test_cumulative_claims_fall_to_zero_only_on_the_users_word(fit):
    lines = long("AY,Lag,Cumulative paid", lambda y, j, v: f"{y},{j},{0 if (y, j) == (2023, 1) else v}")
    with pytest.raises(InputError, match="had claims before.*fill them in.*--cumulative"):
        fit(lines)
    result = fit(lines, incremental=False)
    assert result.tables["factors"].iloc[0, 1] == pytest.approx((1620 + 1700 + 1590) / 4250)
    assert any("taken as real" in note for note in result.notes)


LOSS = np.array([300.5, 499.5, 120, 200, 250, 60])
EVENTS = pd.DataFrame({"Year": [2, 2, 5, 7, 7, 10], "EventID": [7001, 7012, 7003, 7044, 7005, 7906]})
YEARS = np.bincount(EVENTS.Year - 1, LOSS)
LINES = {"Motor": YEARS * 0.25 + np.arange(10) % 3, "Home": YEARS * 0.75 - np.arange(10) % 3}


def stacked(header, shares):
    return pd.concat(EVENTS.assign(**{header: name}, Loss=LOSS * share) for name, share in shares.items())


@pytest.fixture
def tail(tmp_path):
    def tail(key, table, **options):
        pd.DataFrame(table).to_csv(tmp_path / "table.csv", index=False)
        case = {"target_default_ratio": 0.01, "risk_free_rate": 0, "level": 0.9}
        case |= {key: {"path": tmp_path / "table.csv", **options}} | (
            {"years": 10} if key == "events" else {}
        )
        outputs = solve("allocation", case).outputs
        return pytest.approx((outputs["var"], outputs["tvar"]))

    return tail


@pytest.mark.parametrize(
    ("key", "table"),
    [
        ("events", stacked("Region", {"FL": 0.4, "TX": 0.6, "All": 1})),
        ("events", stacked("LOB", {"Home": 0.4, "Motor": 0.6, "All lines": 1})),
        ("events", {"Jahr": EVENTS.Year, "Ereignis": EVENTS.EventID, "Schaden": LOSS}),
        ("scenarios", {"UWY": 2025, "AsOf": 202412, "NEP": 900, "Payroll": 1e6, **LINES}),
        ("scenarios", {"Annual loss": YEARS, "Largest event": YEARS * 0.8}),
    ],
)
def test_a_loss_is_counted_once(tail, key, table):
    assert tail(key, table) == (450, 800)


@pytest.mark.parametrize(
    ("key", "table", "advice", "answer"),
    [
        ("events", EVENTS.assign(GU=LOSS * 2, GR=LOSS), "events.loss", {"loss": "GR"}),
        ("events", EVENTS.assign(LossUSD=LOSS, LossEUR=LOSS * 0.9), "events.loss", {"loss": "LossUSD"}),
        ("events", EVENTS.assign(IndustryLoss=LOSS * 99, OwnLoss=LOSS), "events.loss", {"loss": "OwnLoss"}),
        ("events", EVENTS.assign(PERSPVALUE=LOSS, ANLSID=12), "events.loss", {"loss": "PERSPVALUE"}),
        ("events", stacked("Model", {"RMS": 1, "AIR": 2}), "where.Model", {"where": {"Model": "RMS"}}),
        ("events", stacked("Region", {"FL": 0.4, "All": 0.6}), "ignore", {"ignore": "Region"}),
        ("scenarios", {"Close": 45657, **LINES}, "may be a date", {"ignore": "Close"}),
        ("scenarios", {"PORTID": 7, **LINES}, "identifier", {"ignore": "PORTID"}),
        ("scenarios", {"Surplus": 900 - YEARS, **LINES}, "'Surplus' may", {"ignore": "Surplus"}),
        (
            "scenarios",
            {"Car": YEARS / 8, "Van": YEARS / 4, "Motor": YEARS * 3 / 8, "Home": YEARS * 5 / 8},
            "subtotal",
            {"ignore": "Motor"},
        ),
    ],
)
def test_a_doubtful_table_gets_advice_that_works(tail, key, table, advice, answer):
    with pytest.raises(InputError, match=advice):
        tail(key, table)
    assert tail(key, table, **answer) == (450, 800)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"Peril": ["EQ", "WS"], "RP10": [5, 9], "RP100": [40, 60], "RP250": [70, 95]}, "exceedance"),
        ({"Confidence": [0.9, 0.99, 0.995], "Loss": [5, 40, 70]}, "exceedance"),
        ({"Book": ["Motor", "Home"], "Sim 1": [5, 9], "Sim 2": [4, 6], "Sim 3": [7, 1]}, "each scenario"),
    ],
)
def test_a_table_without_scenarios_in_its_rows_is_refused(tail, table, cause):
    with pytest.raises(InputError, match=cause):
        tail("scenarios", table)


def test_lines_may_have_round_numbers_for_names_and_a_fixed_cost(tail):
    table = {"Class 10": LINES["Home"], "Class 50": LINES["Motor"], "Class 100": 2000}
    assert tail("scenarios", table) == (2450, 2800)


@pytest.mark.parametrize("header", ["Sum insured", "TIV", "SD loss"])
def test_an_exposure_is_no_more_a_triangles_claims_than_it_is_a_line(fit, header):
    with pytest.raises(InputError, match="--value"):
        fit(long(f"AY,Lag,{header}", lambda y, j, v: f"{y},{j},{v}"))
