"""Made-up sheets that hold more than one clean table. The right figures are worked out apart from optcap."""

import numpy as np
import pandas as pd
import pytest

from optcap.data.files.cell_values import CellError, to_number
from optcap.runs import InputError, calibrate, solve

PAID = [[1000, 1620, 1900, 2050, 2090], [1100, 1700, 2040, 2170], [950, 1590, 1890], [1200, 1900], [1150]]
DOUBLE = [[2 * value for value in row] for row in PAID]
RATIOS = [[round(then / now, 3) for now, then in zip(row, row[1:], strict=False)] for row in PAID[:-1]]
AGES, STEPS = [12, 24, 36, 48, 60], ["12-24", "24-36", "36-48", "48-60"]


def chain_ladder_reserve(rows):
    factors = [
        sum(row[j + 1] for row in rows if len(row) > j + 1) / sum(row[j] for row in rows if len(row) > j + 1)
        for j in range(len(rows[0]) - 1)
    ]
    return sum(row[-1] * (np.prod(factors[len(row) - 1 :]) - 1) for row in rows)


RESERVE = chain_ladder_reserve(PAID)


def wide(rows=PAID, ages=AGES, origin=lambda i: 2020 + i, future=""):
    body = ([origin(i), *row, *[future] * (len(ages) - len(row))] for i, row in enumerate(rows))
    return [["AY", *ages], *body]


def long(header, line):
    cells = (line(2020 + i, j + 1, value) for i, row in enumerate(PAID) for j, value in enumerate(row))
    return [header.split(","), *cells]


def stacked(**tables):
    return [row for name, rows in tables.items() for row in [[name], *rows, []]]


def by_label(*labels):
    parts = (long("", lambda y, j, v, label=label: [y, j, label, v])[1:] for label in labels)
    return [["AY", "Lag", "Kind", "Amount"], *(row for part in parts for row in part)]


@pytest.fixture
def reserve(tmp_path):
    def reserve(source, **options):
        if isinstance(source, list):
            text = "\n".join(",".join(map(str, row)) for row in source)
            (source := tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
        return pytest.approx(calibrate(source, tmp_path / "out.toml", **options).outputs["expected_loss"])

    return reserve


SHEETS = {
    "paid below incurred": stacked(Incurred=wide(DOUBLE), Paid=wide()),
    "link ratios below": [*wide(), [], *wide(RATIOS, STEPS)],
    "side by side": [
        ["Incurred", *[""] * 6, "Paid"],
        *([*left, "", *right] for left, right in zip(wide(DOUBLE), wide(), strict=True)),
    ],
    "factors below": [*wide(), [], ["All years", 1.6, 1.2, 1.07, 1.02], ["Selected", 1.6, 1.2, 1.1, 1]],
    "a header of two rows": [["Accident year", "Development"], ["", *AGES], *wide()[1:]],
    "units and a subheading": [wide()[0], ["", *["£000"] * 5], *wide()[1:3], ["New book"], *wide()[3:]],
    "a statutory statement": [
        ["", 1, 2, 3, 4, 5],
        ["", *range(2020, 2025)],
        ["1. Prior", 0, 5, 6, 7, 8],
        *([f"{i + 2}. {2020 + i}", *["XXX"] * i, *row] for i, row in enumerate(PAID)),
    ],
    "unaudited years": [
        ["AY", *(f"{year} (unaudited)" for year in range(2020, 2024)), 2024],
        *([2020 + i, *["—"] * i, *row] for i, row in enumerate(PAID)),
    ],
    "footnote marks": wide(origin=lambda i: f"{2020 + i}{['', '¹', ' (2)', '', ''][i]}", future="NaN"),
    "policy periods": wide(origin=lambda i: f"7/1/{2020 + i} - 7/1/{2021 + i}"),
    "a pivot table": [
        *long("AY,Lag,Paid", lambda y, j, v: [y if j == 1 else "", j, v]),
        ["2024 Total", "", 9],
    ],
    "a database's output": [
        ["period_start", "evaluation_date", "paid"],
        ["-----"] * 3,
        *long("", lambda y, j, v: [f"{y}-01-01", f"{y + j - 1}-12-31", v])[1:],
        ["(15 rows affected)"],
    ],
    "converted currencies": long(
        "AY,Lag,Currency,Paid USD", lambda y, j, v: [y, j, ["EUR", "GBP"][y % 2], v]
    ),
    "an index of two levels": pd.DataFrame(
        long("", lambda *row: row)[1:], columns=["AY", "Lag", "Paid"]
    ).set_index(["AY", "Lag"]),
}


@pytest.mark.parametrize("name", SHEETS)
def test_the_triangle_is_found(reserve, name):
    assert reserve(SHEETS[name]) == RESERVE


WITH_PRIOR = wide(origin=lambda i: 2020 + i if i else "2020 & prior")


@pytest.mark.parametrize(
    ("rows", "given", "advice", "answer", "right"),
    [
        (WITH_PRIOR, {}, "--prior keep", {"prior": "keep"}, RESERVE),
        (WITH_PRIOR, {}, "--prior omit", {"prior": "omit"}, chain_ladder_reserve(PAID[1:])),
        (wide(origin=lambda i: 2020 + i if i else "<2021"), {}, "prior", {"prior": "keep"}, RESERVE),
        (stacked(Paid=wide(), Net=wide(DOUBLE)), {}, "from: Paid, Net", {"value": "net"}, 2 * RESERVE),
        ([*wide(), [], *wide(DOUBLE)], {}, "from: B1, B8", {"value": "B8"}, 2 * RESERVE),
        ([["Reported claim counts"], *wide()], {}, "its title says.*--value", {"value": "counts"}, RESERVE),
        (by_label("USD", "JPY"), {"add_rows": True}, "--where Kind=USD", {"where": "Kind=USD"}, RESERVE),
        (by_label("Gross", "Net"), {"add_rows": True}, "Kind=Gross", {"where": "Kind=Gross"}, RESERVE),
        (by_label("Premium", "Paid"), {}, "--where Kind=Paid.$", {"where": "Kind=Paid"}, RESERVE),
        (
            [["Incurred as at 31 March 2024"], *wide(DOUBLE), [], ["Paid"], *wide()],
            {},
            "--as-at 2023-12-31.*--year-end 3",
            {"year_end": 3},
            RESERVE,
        ),
    ],
)
def test_a_question_names_the_option_that_settles_it(reserve, rows, given, advice, answer, right):
    with pytest.raises(InputError, match=advice):
        reserve(rows, **given)
    assert reserve(rows, **given, **answer) == right


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (wide(RATIOS, AGES[:-1]), "link ratios"),
        ([wide()[0], ["Motor"]], "has no origin"),
        (wide([[f"{value / 25}%" for value in row] for row in PAID]), "per cents"),
        ([["Case reserves"], *wide()], "its title says"),
        (wide([[f"{'$€'[i % 2]}{value}" for value in row] for i, row in enumerate(PAID)]), "EUR and USD"),
        (wide(ages=[*AGES[:-1], "Ult"]), "'Ult' that may be part"),
        (wide(origin=lambda i: 2020 + i if i < 4 else "Latest"), "is not an origin year"),
        (wide([[*row, *row[-1:] * 2] for row in PAID], [3, 6, 9, 12, 24, 36, 48]), "unevenly spaced"),
        (wide([[300, 960, 1790], [310, 570], [280]], AGES[:3]), "--cumulative or --incremental"),
    ],
)
def test_what_is_no_triangle_of_claims_is_refused(reserve, rows, cause):
    with pytest.raises(InputError, match=cause):
        reserve(rows)


def test_a_workbook_may_have_a_sheet_of_notes_and_no_unclear_text(reserve, tmp_path):
    def saved(rows):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
            pd.DataFrame(rows).to_excel(book, sheet_name="Data", index=False, header=False)
            pd.DataFrame(["Prepared for the board"]).to_excel(
                book, sheet_name="Notes", index=False, header=False
            )
        return tmp_path / "book.xlsx"

    assert reserve(saved(wide())) == RESERVE
    with pytest.raises(InputError, match="could be 1000 or 1"):
        reserve(saved(wide([[f"{value:,}".replace(",", ".") for value in row] for row in PAID])))


def test_a_plain_number_still_obeys_the_decimal_mark():
    assert (to_number("-12.50", None), to_number("12", ",")) == (-12.5, 12)
    assert to_number("1.234", ",") == 1234
    with pytest.raises(CellError):
        to_number("1.234", None, point_is_decimal=False)


# Ten years whose totals are 0, 800, 0, 0, 120, 0, 450, 0, 0 and 60.
YEAR, LOSS = np.array([2, 2, 5, 7, 7, 10]), np.array([300.5, 499.5, 120, 200, 250, 60])
TOTALS, SIMS = np.bincount(YEAR - 1, LOSS), np.arange(1, 11)
DATES = [f"{day}/09/{2010 + year}" for day, year in zip((3, 28, 14, 2, 20, 9), YEAR, strict=True)]
STORMS = ["Ana", "Bob", "Cleo", "Dan", "Eva", "Fay"]
LINES = {"Home": TOTALS * 0.75 + SIMS % 3 / 4, "Motor": TOTALS * 0.25 - SIMS % 3 / 4}


@pytest.fixture
def tail(tmp_path):
    def tail(key, table, **options):
        pd.DataFrame(table).to_csv(tmp_path / "table.csv", index=False)
        case = {"target_default_ratio": 0.01, "risk_free_rate": 0, "level": 0.9}
        case |= {key: {"path": tmp_path / "table.csv", **options}, "years": 10 if key == "events" else None}
        outputs = solve("allocation", case).outputs
        return pytest.approx((outputs["expected_loss"], outputs["var"], outputs["tvar"]))

    return tail


@pytest.mark.parametrize(
    "table",
    [
        {"Storm": STORMS, "Date": DATES, "Loss": LOSS},
        {"Name": STORMS, "Landfall": DATES, "Home": LOSS * 0.4, "Marine": LOSS * 0.6},
        {"Season": 2010 + YEAR, "Home": LOSS * 0.4, "Marine": LOSS * 0.6},
    ],
)
def test_a_history_of_events_is_added_up_by_calendar_year(tail, table):
    with pytest.raises(InputError, match="looks like an event table.*`events`, with `years`"):
        tail("scenarios", table)
    assert tail("events", table) == (143, 450, 800)


@pytest.mark.parametrize(
    ("key", "table"),
    [
        ("scenarios", {"Loss": [total or "-" for total in TOTALS]}),
        ("scenarios", {"Sim": ["Std dev", *SIMS, "AAL"], "Loss": [260, *TOTALS, 143]}),
        ("scenarios", {"Date": pd.date_range("2011", periods=10, freq="YE"), "# Events": SIMS % 3, **LINES}),
        ("events", {"Year": [2, "", 5, 7, "", 10], "EventID": STORMS, "Loss": LOSS}),
        ("events", {"Year": [*YEAR, 3], "EventID": [*STORMS, ""], "Loss": [*LOSS, ""]}),
        ("events", {"YEARID": YEAR, "EVENTID": STORMS, "GROSSLOSS": LOSS, "GROSSSD": LOSS / 3}),
    ],
)
def test_a_table_of_losses_is_read_unaided(tail, key, table):
    assert tail(key, table) == (143, 450, 800)


def test_two_analyses_of_the_same_years_are_not_added(tail):
    table = {"Year": [*YEAR, *YEAR], "Analysis": ["Near"] * 6 + ["Long"] * 6, "Loss": [*LOSS, *LOSS * 2]}
    with pytest.raises(InputError, match="events.where.Analysis"):
        tail("events", table)
    assert tail("events", table, where={"Analysis": "Near"}) == (143, 450, 800)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"Claim ID": [91, 17, 45, 33, 8, 70], "Incurred": LOSS}, "single items"),
        ({"Scenario": [2, 3, 7, 10], "Loss": [800, 120, 450, 60]}, "skips some numbers"),
        ({"Sim": ["Best estimate", *SIMS], "Loss": [143, *TOTALS]}, "cell A2.*not numbered"),
        ({"Sim": SIMS, "Currency": ["USD", "JPY"] * 5, "Loss": TOTALS}, "USD and JPY"),
        ({"Home ($000)": TOTALS, "Marine ($m)": TOTALS[::-1]}, "thousands and millions"),
        ({"AggLoss": TOTALS, "OccLoss": TOTALS * 0.8}, "views of one loss"),
        ({"Gross": TOTALS, "Recoveries": TOTALS * 0.3}, "'Recoveries' may"),
        ({"CPI": SIMS / 300, **LINES}, "'CPI' is tiny"),
        ({"p": [0.5, 0.9, 0.95, 0.99, 0.995], "Home": [5, 60, 70, 80, 90]}, "percentiles"),
        ({"Years": [10, 50, 100, 200, 500], "Loss": [5, 60, 70, 80, 90]}, "exceedance"),
        (pd.DataFrame(LINES).describe().reset_index(), "holds statistics"),
    ],
)
def test_what_would_give_a_wrong_tail_is_refused(tail, table, cause):
    with pytest.raises(InputError, match=cause):
        tail("scenarios", table)
