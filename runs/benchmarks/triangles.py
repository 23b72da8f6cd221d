"""Real triangles: whether each is read rightly, and how often each tail's bounds are passed.

    python -m optcap.runs.benchmarks.triangles [FOLDER] [--back-test]

The triangles are the samples of the chainladder package, which must be installed unless FOLDER holds them.
What each one holds is worked out here with pandas, from the package's own list of its samples.
`--back-test` leaves out the reading, which takes longer.
"""

import ast
import importlib.util
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Set
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...data.files.sheets import text_grid
from ...data.shapes.triangles.reading import Choices, Triangle, read_triangle, triangle_table
from ...formulations.reserving import tails
from ...formulations.reserving.back_test import trial
from ...formulations.reserving.chain_ladder import chain_ladder
from ..engine.case import collect_notes

_CLAIMS = re.compile(
    r"values|loss|paid|incurred|IncurLoss|IncurredLosses|CumPaidLoss|.* Claims|Case Incurred", re.IGNORECASE
)
_LEVELS = (0.75, 0.9, 0.95, 0.99, 0.995)
_MONTHS = {"y": 12, "s": 6, "q": 3, "m": 1}


@dataclass(frozen=True)
class Book:
    """One triangle, as it really is."""

    name: str
    choices: dict[str, Any]
    """What picks it out of its file."""
    claims: Any
    """Cumulative, with a row for each origin's first month and a column for each age in months."""
    origin_months: int
    today: int
    incremental: bool

    @property
    def as_at(self) -> str:
        return str(_month(self.today - 1).end_time.date())

    def wide(self, incremental: bool) -> Any:
        """A bare sheet: origins, ages and figures, with no word of what they are."""
        figures = self.claims.diff(axis=1).fillna(self.claims.iloc[:, :1]) if incremental else self.claims
        labels = [str(start // 12 if self.origin_months == 12 else _month(start)) for start in figures.index]
        return text_grid(self.name, figures.set_axis(labels).to_csv())

    def matches(self, read: Triangle) -> bool:
        found = pd.DataFrame(read.cumulative, read.starts, read.ages.astype(int))
        found, true = found.align(self.claims)
        # An origin or an age that has nothing in it need not be there.
        empty = (found.isna() & (true == 0)) | (true.isna() & (found == 0))
        same = np.isclose(found, true, rtol=1e-9, atol=1e-6, equal_nan=True) | empty
        return bool(same.all(axis=None)) and read.valuation_date == self.as_at


def _month(number: int) -> Any:
    return pd.Period(year=number // 12, month=number % 12 + 1, freq="M")


def _month_numbers(labels: Any) -> Any:
    dates = pd.to_datetime(labels.astype(str), format="ISO8601")
    return 12 * dates.dt.year + dates.dt.month - 1


def sample_folder() -> Path:
    if named := [word for word in sys.argv[1:] if word != "--back-test"]:
        return Path(named[0])
    if not (found := importlib.util.find_spec("chainladder")) or not found.origin:
        sys.exit("Install the chainladder package, or name the folder of its samples.")
    return Path(found.origin).parent / "utils" / "data"


def samples(folder: Path) -> dict[str, dict[str, Any]]:
    """The package's list, read without running it."""
    source = ast.parse((folder / "_manifest.py").read_text(encoding="utf-8"))
    return ast.literal_eval(next(node for node in ast.walk(source) if isinstance(node, ast.Dict)))


def books(folder: Path, name: str, sample: dict[str, Any]) -> Iterator[Book]:
    rows = pd.read_csv(folder / f"{name}.csv")
    starts, months = _month_numbers(rows[sample["origin"]]), _month_numbers(rows[sample["development"]])
    grains = re.fullmatch(r"prism_o(.)d(.)", "prism_oydy" if name == "prism" else name)
    origin_months, step = (
        (_MONTHS[grains[1]], _MONTHS[grains[2]])
        if grains
        else (np.diff(np.unique(each)).min(initial=12) for each in (starts, months))
    )
    rows = rows.assign(start=starts - starts % origin_months, date=months - months % step + step)
    rows = rows.assign(age=rows.date - rows.start)
    today = rows.start.max() + 12 if "GRCODE" in rows else rows.date.max()
    keys = ["GRCODE", "LOB"] if "GRCODE" in rows else ["Line"] if name == "prism" else sample["index"]
    for key, book in rows[rows.date <= today].groupby(keys) if keys else [((), rows)]:
        for column in filter(_CLAIMS.fullmatch, sample["columns"]):
            claims = book.groupby(["start", "age"])[column].sum(min_count=1).unstack()
            if not sample["cumulative"]:
                claims = claims.reindex(columns=range(step, today - claims.index.min() + 1, step)).fillna(0)
                claims = claims.cumsum(axis=1).where(np.add.outer(claims.index, claims.columns) <= today)
            choices = {"where": dict(zip(keys or (), key, strict=True)), "value": column}
            if name == "prism":  # single payments, which may be added up by any period
                choices["period"] = "year"
            label = " ".join(map(str, (name, *key, column)))
            yield Book(label, choices, claims, int(origin_months), int(today), not sample["cumulative"])


def outcome(book: Book, source: Any, choices: dict[str, Any], incremental: bool) -> str:
    """Read it, and answer each question truly, if the message offers the true answer."""
    answers: dict[str, dict[str, Any]] = {
        "--incremental" if incremental else "--cumulative": {"incremental": incremental},
        f"--as-at {book.as_at}": {"as_at": book.as_at},
        "--add-rows": {"add_rows": True} if book.name.startswith("prism ") else {},
        "--gaps no-claims": {"gaps": "no-claims"} if book.incremental else {},
    }
    given: dict[str, Any] = {}
    while True:
        try:
            with collect_notes():
                read = read_triangle(source, Choices(**choices, **given))
        except InputError as error:
            offered = {
                k: v for flag, answer in answers.items() if flag in str(error) for k, v in answer.items()
            }
            if offered.keys() <= given.keys():
                return (
                    "unusable"
                    if _is_rightly_refused(book, str(error), incremental)
                    else f"BAD ADVICE: {error}"
                )
            given |= offered
        else:
            return (
                ("asked" if given else "read")
                if book.matches(read)
                else "MISREAD: the figures or the date differ"
            )


def _is_rightly_refused(book: Book, message: str, incremental: bool) -> bool:
    """Whether the cause that it names is so."""
    known = book.claims.dropna(how="all").dropna(how="all", axis=1)
    causes = {
        "has no claims": not known.fillna(0).any(axis=None),
        "only negative claims": not (known > 0).any(axis=None),
        "It needs 3 to": min(known.shape) < 3,
        "fewer than two dates": known.count(axis=1).max() < 2,
    }
    return any(holds for cause, holds in causes.items() if cause in message)


def reading(folder: Path) -> bool:
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    for name, sample in samples(folder).items():
        table = triangle_table(folder / f"{name}.csv")
        for book in books(folder, name, sample):
            layouts = {
                "as shipped": (table, book.choices, book.incremental),
                "bare wide, cumulative": (book.wide(False), {}, False),
            }
            if book.claims.iloc[0].notna().all():  # increments need the whole history
                layouts["bare wide, incremental"] = (book.wide(True), {}, True)
            for layout, arguments in layouts.items():
                found = outcome(book, *arguments)
                counts[name if name.startswith("clrd") else "other samples", layout][
                    found.partition(":")[0]
                ] += 1
                if ":" in found:
                    print(f"{found} ({book.name}, {layout})")
    columns = ("read", "asked", "unusable", "BAD ADVICE", "MISREAD")
    rows = {group: [counted[column] for column in columns] for group, counted in sorted(counts.items())}
    print(pd.DataFrame(rows, index=[column.lower() for column in columns]).T.to_string())
    return not any(counted["BAD ADVICE"] or counted["MISREAD"] for counted in counts.values())


def trials(folder: Path, name: str) -> pd.DataFrame:
    """Paid triangles cut back to 7, 8 and 9 years, if they were then all positive and had a reserve."""
    rows = []
    for book in books(folder, name, samples(folder)[name]):
        if book.choices["value"] != "CumPaidLoss" or book.claims.shape != (10, 10):
            continue
        claims, years_ago = book.claims.to_numpy(), 9 - np.add.outer(range(10), range(10))
        for back in (1, 2, 3):
            then = np.where(years_ago >= back, claims, np.nan)[:-back, :-back]
            if (then <= 0).any() or (reserve := chain_ladder(then).amount) <= 0:
                continue
            if found := trial(claims, years_ago, back):
                rows.append(
                    (book.choices["where"]["GRCODE"], reserve, found.standard_error, found.change_in_ultimate)
                )
    return pd.DataFrame(rows, columns=["company", "reserve", "error", "change"])


def rises_at(level: float, found: pd.DataFrame) -> pd.DataFrame:
    """For each trial and each tail, the rise in ultimate claims that it puts at that level."""
    score, pairs = NormalDist().inv_cdf(level), list(zip(found.reserve, found.error, strict=True))
    rises = {"normal": score * found.error}
    for tail in ("lognormal", "history"):
        rises[tail] = [tails.outcomes(tail, reserve, error, score) - reserve for reserve, error in pairs]
    return pd.DataFrame(rises)


def back_test(folder: Path, name: str, earlier_companies: Set[int] = frozenset()) -> set[int]:
    """Returns the companies tried. Money is in $000. Only the last line counts reserves under $1m."""
    found = trials(folder, name)
    main = found.reserve >= 1e3
    passed = {level: rises_at(level, found).lt(found.change, axis=0) for level in _LEVELS}
    shares = pd.DataFrame({f"{level:.1%} bound": each[main].mean() for level, each in passed.items()})
    print(f"{name}: how often each tail's bounds were passed in {main.sum()} trials")
    print(shares.to_string(float_format="{:.1%}".format))
    point = np.nanquantile((found.change / found.error)[main], 0.995)
    print(f"The trials' own 99.5% point is {point:.1f} standard errors.")
    margins = rises_at(0.995, found).history / found.reserve
    for group, rows in {
        "all those trials": main,
        "companies new to them": main & ~found.company.isin(earlier_companies) & bool(earlier_companies),
        "reserves over $100m": found.reserve > 1e5,
        "reserves under $1m": ~main & (found.error > 0),
    }.items():
        if rows.any():
            misses = passed[0.995].history[rows]
            print(
                f"History's 99.5% bound, {group}: passed in {misses.sum()} of {rows.sum()} "
                f"({misses.mean():.1%}), and a median {margins[rows].median():.0%} above the reserve."
            )
    return set(found.company[main])


def main(folder: Path) -> None:
    companies: set[int] = set()
    for name in sorted(name for name in samples(folder) if name.startswith("clrd")):
        companies |= back_test(folder, name, companies)
    sys.exit(0 if "--back-test" in sys.argv or reading(folder) else 1)


if __name__ == "__main__":
    main(sample_folder())
