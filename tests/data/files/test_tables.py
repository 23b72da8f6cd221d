import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from optcap.data.files import tables
from optcap.data.files.cell_values import CellError, to_number
from optcap.runs import InputError, solve
from optcap.runs.engine.case import collect_notes
from optcap.runs.engine.target import open_target

HEADER = ["name", "expected_claim", "cv", "expense", "market_size", "max_price"]
ROWS = [["Café", 1203.5, 0.111, 66.6, 19923, 1496.56], ["Fire, ISR", 105, 0.132, 65.6, 20768, 187.66]]
CLEAN = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def text_of(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def read(key, source, target="eva"):
    with collect_notes():
        calibration = open_target(target, changes={key: source})[1]
    if calibration.faults:
        raise InputError(*calibration.faults)
    return calibration.values[key]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_encodings_and_separators(saved, encoding, delimiter):
    assert read("lines", saved(text_of([HEADER, *ROWS], delimiter), encoding)) == CLEAN


def test_a_cyrillic_code_page(saved):
    rows = [["Автострахование каско", *ROWS[0][1:]], ["Страхование имущества", *ROWS[1][1:]]]
    assert read("lines", saved(text_of([HEADER, *rows]), "cp1251"))[0]["name"] == rows[0][0]


AS_PEOPLE_SAVE_IT = {
    "continental": (
        "Name;Expected claim;CV;Expense;Market size;Max price\n"
        "Café;1.203,50 €;11,1 %;66,6;19.923;1 496,56\n"
        "Fire, ISR;105;13,2%;65,6;20.768;187,66\n"
    ),
    "report": (
        "Plan 2027,,\n"
        "Prepared by,Finance\n"
        "\n"
        " LINE ,Expected Claim ($),cv (%),EXPENSE,market-size,MaxPrice,Notes\n"
        "\n"
        'Café ,"$1,203.50",11.1,A$66.60,"19,923","1,496.56",new\n'
        '"Fire, ISR",105,13.2,65.6,"20,768",187.66,\n'
        ",,,,,\n"
        'Total,,,,"40,691",\n'
        "Source: the plan\n"
    ),
    "unlabelled total": text_of([HEADER, *ROWS]) + "All lines,1308.5,,,40691,\n",
    "pandas index": pd.DataFrame(CLEAN).to_csv(),
    "declared separator": "sep=|\n" + text_of([HEADER, *ROWS], "|"),
}


@pytest.mark.parametrize("name", AS_PEOPLE_SAVE_IT)
def test_untidy_files_read_the_same(saved, name):
    assert read("lines", saved(AS_PEOPLE_SAVE_IT[name])) == CLEAN


def test_workbooks_and_frames_read_the_same(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("My book")
    for row in [["A title"], [], *([None, *row] for row in [HEADER, *ROWS])]:
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read("lines", f"{tmp_path / 'book.xlsx'}#my book") == CLEAN
    assert read("lines", pd.DataFrame(CLEAN)) == read("lines", pd.DataFrame(CLEAN).set_index("name")) == CLEAN
    with pytest.raises(InputError, match="book.xlsx#SHEET"):
        read("lines", tmp_path / "book.xlsx")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(200)", -200),
        ("($1,200.5)", -1200.5),
        ("200-", -200),
        ("−3", -3),
        ("1'234.5", 1234.5),
        ("1.5E+03", 1500),
        ("$ -", 0),
        ("12,34,567", 1234567),
    ],
)
def test_numbers_as_written(text, value):
    assert to_number(text, ".") == value


@pytest.mark.parametrize("text", ["1.2.3", "12k", "1,23", "inf", "1e999", "1_000", "2020-01-02", "5 5"])
def test_what_is_not_a_number_is_not_guessed(text):
    with pytest.raises(CellError):
        to_number(text, ".")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('A,B\n"1,234",5\n7,9\n', r"cell A2 \(A\): '1,234' could be 1234 or 1.234"),
        ("A;B\n1.234;5\n7;9\n", "cell A2.*could be 1234 or 1.234"),
        ("A;B\n1,5;2.5\n7;9\n", "cell B2.*does not use ',' as its decimal mark"),
        ("A,B\n1,5\n7,\n", "cell B3.*is empty"),
        ("A,B\n1,5\n1,234,5\n", "cell C3: has no header"),
        ("A,a\n1,5\n7,9\n", "two columns headed"),
        ("1,5\n7,9\n", "has no header"),
        ("A,B\n1,5\n2,1\n4,4\n7,10\n", "row 5: is the sum of the rows above"),
        ("A,B,Total\n1,5,6\n2,1,9\n", "not the sum of the lines"),
        ("A,B\n", "no rows"),
    ],
)
def test_ambiguous_or_broken_tables_name_the_place(saved, text, message):
    with pytest.raises(InputError, match=message):
        read("scenarios", saved(text), "allocation")


def test_a_stated_decimal_mark_settles_it(saved):
    source = {"path": str(saved("A;B\n1.234;5\n7;9\n")), "decimal": ","}
    assert read("scenarios", source, "allocation").columns["A"].tolist() == [1234, 7]


def test_a_lone_column_of_decimal_commas(saved):
    assert read("losses", saved("Loss\n1,5\n20,25\n3\n"), "frictional").columns["Loss"].tolist() == [
        1.5,
        20.25,
        3,
    ]


@pytest.mark.parametrize(
    ("delimiter", "decimal", "encoding"), [(",", ".", "utf-8-sig"), (";", ",", "utf-16")]
)
def test_a_large_file_reads_as_a_small_one_does(saved, tmp_path, monkeypatch, delimiter, decimal, encoding):
    frame = pd.DataFrame(np.random.default_rng(0).gamma(2, 50, (3000, 2)).round(2), columns=["A", "B"])
    body = (
        frame.assign(Total=frame.sum(axis=1)).rename_axis("Scenario").to_csv(sep=delimiter, decimal=decimal)
    )
    path = saved(f"Model output\n\n{body}\nTotal{delimiter}1{delimiter}2{delimiter}3\n", encoding)
    frame.to_parquet(tmp_path / "table.parquet")
    small = read("scenarios", path, "allocation")
    monkeypatch.setattr(tables, "SMALL_FILE", 20_000)
    for found in (
        small,
        read("scenarios", path, "allocation"),
        read("scenarios", tmp_path / "table.parquet", "allocation"),
    ):
        pd.testing.assert_frame_equal(pd.DataFrame(found.columns), frame)


def test_input_past_a_limit_is_refused(saved, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "vast.xlsx")
    with pytest.raises(InputError, match="over 25,000,000 cells"):
        read("lines", tmp_path / "vast.xlsx")
    monkeypatch.setattr(tables, "SMALL_FILE", 1000)
    monkeypatch.setattr(tables, "MOST_CELLS", 1000)
    with pytest.raises(InputError, match="the limit is 1,000 cells"):
        read("scenarios", saved("A,B\n" + "1,2\n" * 5000), "allocation")


NAMES = ["Motor", "Household", "Fire & ISR", "Liability", "CTP"]
MATRIX = pd.DataFrame(open_target("eva")[1].values["correlation"], NAMES, NAMES)
SHUFFLED = MATRIX.iloc[[4, 2, 0, 3, 1], [4, 2, 0, 3, 1]]
MATRICES = {
    "another order": MATRIX.iloc[[4, 2, 0, 3, 1], ::-1].to_csv(),
    "lower triangle": "Correlations\n" + SHUFFLED.where(np.tri(5, dtype=bool)).to_csv(),
    "upper triangle, no diagonal": SHUFFLED.mask(np.tri(5, dtype=bool)).to_csv(index_label="Line"),
    "no names": MATRIX.to_csv(header=False, index=False),
    "header only": SHUFFLED.to_csv(index=False),
    "row names only": SHUFFLED.to_csv(header=False),
    "no corner cell": SHUFFLED.to_csv(index_label=False),
    "decimal commas": SHUFFLED.rename(index=str.upper).to_csv(sep=";", decimal=",", float_format="%.3f"),
}


@pytest.mark.parametrize("name", MATRICES)
def test_matrices_are_matched_by_name(saved, name):
    assert read("correlation", saved(MATRICES[name])) == MATRIX.to_numpy().tolist()


def test_matrix_frames_and_faults(saved):
    assert read("correlation", SHUFFLED) == MATRIX.to_numpy().tolist()
    with pytest.raises(InputError, match="no row or column for 'CTP'. It has TCP"):
        read("correlation", saved(MATRIX.to_csv().replace("CTP", "TCP")))
    with pytest.raises(InputError, match="no entry for Motor with CTP"):
        read("correlation", saved(MATRIX.to_csv().replace("0.55", "")))


def test_repair_only_when_asked_and_to_highams_answer():
    lines = open_target("eva")[1].values["lines"][:3]
    changes = {"lines": lines, "correlation": [[1, 1, 0], [1, 1, 1], [0, 1, 1]]}
    with pytest.raises(InputError, match="smallest eigenvalue is -0.4142"):
        solve("eva", changes)
    repaired = solve("eva", changes, repair_correlation=True).notes[0]
    assert "Motor with Household 1 -> 0.7607" in repaired
    assert "Motor with Fire & ISR 0 -> 0.1573" in repaired


def workbook_of(tmp_path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["C"][1:]:
        cell.number_format = "0.0%" if cell.value < 1 else "General"
    book.save(tmp_path / "lines.xlsx")
    return tmp_path / "lines.xlsx"


def test_a_cell_shown_as_a_per_cent_is_not_scaled_again_by_its_header(tmp_path):
    rows = [[*HEADER[:2], "CV (%)", *HEADER[3:]], ROWS[0], [*ROWS[1][:2], 13.2, *ROWS[1][3:]]]
    assert [row["cv"] for row in read("lines", workbook_of(tmp_path, rows))] == pytest.approx([0.111, 0.132])


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("#N/A", "#N/A"), ("=B2*2", "#UNCALC")])
def test_a_broken_formula_does_not_lift_a_rule(tmp_path, cell, shown):
    with pytest.raises(InputError, match=f"cell G3 .*its formula gives {shown}"):
        read("lines", workbook_of(tmp_path, [[*HEADER, "price_cap"], ROWS[0], [*ROWS[1], cell]]))


def test_a_subtotal_is_no_line_but_total_disability_is(saved):
    subtotal, disability = ["Total personal", "", "", "", 19923 + 20768], ["Total disability", *ROWS[0][1:]]
    found = read("lines", saved(text_of([HEADER, *ROWS, subtotal, disability])))
    assert [row["name"] for row in found] == ["Café", "Fire, ISR", "Total disability"]


LOSSES = pd.DataFrame(np.random.default_rng(0).gamma(2, 10, (30, 2)).round(2), columns=["Prop", "Cas"])


@pytest.mark.parametrize(
    "text",
    [
        LOSSES.assign(**{"Total loss": LOSSES.sum(axis=1)}).to_csv(index_label="Event ID"),
        LOSSES.to_csv(index_label="Sim year") + "Total losses,{:.0f},{:.0f}\n".format(*LOSSES.sum()),
        LOSSES.to_csv(index_label="Sim") + "Mean,20,20\nStd dev,14,14\n99.5%,70,70\nMax,80,80\n",
    ],
)
def test_counters_totals_and_statistics_are_not_scenarios(saved, text):
    assert pd.DataFrame(read("scenarios", saved(text), "allocation").columns).equals(LOSSES)


@pytest.mark.parametrize(
    ("column", "message"), [(LOSSES.sum(axis=1), "sum of the others"), (1 / 30, "adds up to 1")]
)
def test_a_column_that_may_be_no_line_is_refused(saved, column, message):
    with pytest.raises(InputError, match=message):
        read("scenarios", saved(LOSSES.assign(Other=column).to_csv(index=False)), "allocation")
