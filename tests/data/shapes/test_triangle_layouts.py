"""One random triangle, in every layout, is read the same, or refused with the option that settles it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pytest

from optcap.data.shapes.triangles.reading import Choices, read_triangle
from optcap.formulations.reserving.chain_ladder import chain_ladder
from optcap.runs import InputError
from optcap.runs.engine.case import collect_notes


def month(number):
    return pd.Period(year=number // 12, month=number % 12 + 1, freq="M")


def last_day(end):
    return month(end - 1).end_time.date()


# Each spells the period that ends before month `end` and has `months` months.
DATES = [
    lambda end, months: last_day(end).isoformat(),
    lambda end, months: f"{last_day(end):%d/%m/%Y}",
    lambda end, months: f"{last_day(end):%m/%d/%Y}",
    lambda end, months: f"{last_day(end):%d.%m.%Y}",
    lambda end, months: f"{last_day(end):%d-%b-%y}",
    lambda end, months: f"{last_day(end):%Y%m%d}",
    lambda end, months: f"{last_day(end):%Y%m}",
    lambda end, months: f"{last_day(end):%b-%y}",
    lambda end, months: f"{last_day(end):%B %Y}",
    lambda end, months: f"{last_day(end)} 23:59:59.999999",
    lambda end, months: str((last_day(end) - date(1899, 12, 30)).days),
]
NAMES = {
    12: [lambda year, part: f"{year}", lambda year, part: f"AY{year}"],
    6: [lambda year, part: f"{year}H{part}", lambda year, part: f"H{part} {year}"],
    3: [
        lambda year, part: f"{year}Q{part}",
        lambda year, part: f"Q{part} {year}",
        lambda year, part: f"{part}Q{year % 100:02}",
        lambda year, part: f"{year}{part}",
    ],
    1: [lambda year, part: f"{year}-{part:02}", lambda year, part: f"{year}M{part:02}"],
}
WORDS = {12: "year", 6: "half-year", 3: "quarter", 1: "month"}


@dataclass
class Book:
    """Increments by origin and age, with the future as NaN."""

    increments: np.ndarray
    starts: np.ndarray
    origin_months: int
    step: int
    today: int

    @property
    def cumulative(self):
        return self.increments.cumsum(axis=1)


def random_book(random):
    origin_months, step = [(12, 12), (12, 12), (6, 6), (3, 3), (1, 1), (12, 3), (12, 6)][random.integers(7)]
    count = int(random.integers(5, 9))
    starts = 12 * int(random.integers(1994, 2018)) + origin_months * (np.arange(count) + random.integers(4))
    today = int(starts[-1] + origin_months * (1 + 2 * (random.random() < 0.2)))  # some stopped writing
    ages = np.arange(step, today - starts[0] + 1, step)
    pattern = ages * np.exp(-ages / ages[-1] * random.uniform(4, 9))
    increments = (random.lognormal(0, 0.4, (count, len(ages))) * pattern / pattern.max() * 5000).round() + 1
    inner = increments[1:-1, 1:]
    inner[random.random(inner.shape) < random.choice([0, 0.15])] = 0
    increments[np.add.outer(starts, ages) > today] = np.nan
    kept = np.arange(count) != (2 if random.random() < 0.3 else -1)  # some have a period with no claims
    return Book(increments[kept], starts[kept], origin_months, step, today)


def period_speller(random, months):
    if random.random() < 0.5:
        spell = NAMES[months][random.integers(len(NAMES[months]))]
        return lambda end: spell((end - 1) // 12, (end - 1) % 12 // months + 1)
    if random.random() < 0.25:
        return lambda end: f"{month(end - months).start_time:%Y-%m-%d}"
    spell = DATES[random.integers(len(DATES))]
    return lambda end: spell(end, months)


def written(book, random):
    """The text of a file, and whether its figures are increments."""
    incremental, by_date, is_long, says_basis = random.random(4) < 0.5
    origin, valuation = period_speller(random, book.origin_months), period_speller(random, book.step)
    header, age = [
        ("age in months", lambda lag: f"{lag * book.step}"),
        ("dev", lambda lag: f"{lag * book.step}m"),
        (f"development {WORDS[book.step]}", lambda lag: f"{lag}"),
        ("lag", lambda lag: f"{lag - 1}"),
    ][random.integers(4)]
    figures = book.increments if incremental else book.cumulative
    cells = [
        (start, lag, value)
        for start, row in zip(book.starts, figures, strict=True)
        for lag, value in enumerate(row, 1)
    ]
    rows = pd.DataFrame(
        [
            (
                origin(start + book.origin_months),
                valuation(start + lag * book.step) if by_date else age(lag),
                value,
            )
            for start, lag, value in cells
            if not np.isnan(value)
        ],
        columns=["origin", "valuation" if by_date else header, "value"],
    )
    name = ("Incremental paid" if incremental else "Cumulative paid") if says_basis else "Amount"
    if is_long:
        rows = rows[(rows.value != 0) | (random.random() < 0.5)].rename(columns={"value": name})
        rows = rows.assign(**{"Claim count": 7, "Earned premium": 9000, "Region": "North"}).sample(
            frac=1, random_state=random
        )
        return rows[random.permutation(rows.columns)].to_csv(index=False), incremental
    across = rows.columns[1]
    sheet = rows.pivot(index="origin", columns=across, values="value").reindex(index=rows.origin.unique())
    sheet = sheet.astype(object).fillna(random.choice(["", "", "0", "-", "#N/A"]))
    if random.random() < 0.2:
        return f"{name}\n{sheet.T.rename_axis(index=across).to_csv()}", incremental
    sheet.insert(0, "Premium (000s)", 9000)
    return (
        f"{name}\n{sheet.assign(**{'Ultimate 2030': 1}).to_csv(sep=random.choice([',', ';']))}",
        incremental,
    )


@pytest.mark.parametrize("seed", range(12))
def test_every_layout_gives_the_same_result_or_names_what_settles_it(seed, tmp_path):
    random, path, unasked = np.random.default_rng(seed), tmp_path / "triangle.csv", 0
    book = random_book(random)
    expected = chain_ladder(book.cumulative)
    for _ in range(20):
        text, incremental = written(book, random)
        path.write_text(text, encoding="utf-8")
        answers = {
            "--cumulative or --incremental": {"incremental": bool(incremental)},
            f"--as-at {last_day(book.today)}": {"as_at": last_day(book.today)},
            "--age-unit": {"age_unit": WORDS[book.step].removesuffix("-year")},
        }
        given = {}
        while True:
            try:
                with collect_notes():
                    read = read_triangle(path, Choices(**given))
                break
            except InputError as error:
                offered = [answers.pop(flag) for flag in list(answers) if flag in str(error)]
                assert offered, f"{error}\n{text}"
                given |= offered[0]
        found, unasked = chain_ladder(read.cumulative), unasked + (not given)
        assert (read.valuation_date, read.period) == (str(last_day(book.today)), book.step), text
        assert [found.amount, *found.volatilities] == pytest.approx(
            [expected.amount, *expected.volatilities]
        ), text
    assert unasked >= 8
