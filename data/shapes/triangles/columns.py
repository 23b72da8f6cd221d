"""Choosing a triangle's book and its column of claims, by the roles that the headers give."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...errors import Fault, InputError, suggest
from ...files.cell_values import is_blank, looks_numeric
from ...files.tables import Table, as_text
from ...files.text import note
from ..headers import (
    PAID,
    Role,
    names_a_plain_amount,
    names_a_summary,
    names_an_amount,
    names_another_payment,
    names_no_claims,
    phrase_of,
    plain_key,
)
from ..presets import TRIANGLE, lines_in_headers
from .calendar_labels import MONTH_NAME, are_periods
from .choices import Choices, option, some_of

_LAST_AGE = re.compile(r"ult|ultimate|tail")
_AGE_HEADER = re.compile(
    r"((dev|development|lag|age|period|year|yr|quarter|month|dy|[xmqy])\W*){0,2}#"
    r"\W*((month|mth|mo|year|yr|quarter|qtr|[mqy])\W*)?"
)


def columns_with(table: Table, role: Role) -> list[int]:
    return [j for j, header in enumerate(table.headers) if TRIANGLE.role_of(header) is role]


def column_named(table: Table, flag: str, name: str) -> int:
    found = [j for j, header in enumerate(table.headers) if plain_key(header) == plain_key(name)]
    if not found:
        advice = f"Its columns are {', '.join(table.headers[:40])}."
        raise InputError(Fault(table.label, f"has no column for {option(flag, name)}. {advice}"))
    return found[0]


def distinct(table: Table, column: int) -> list[str]:
    return list(dict.fromkeys(map(as_text, dict.fromkeys(table.columns[column].tolist()))))


def _rows_with(table: Table, columns: list[int], wanted: str, asked: str) -> Table:
    chosen = np.zeros(len(table), dtype=bool)
    for column in (table.columns[j] for j in columns):
        for cell in set(column.tolist()):
            if as_text(cell).casefold() == wanted.strip().casefold():
                chosen |= column == cell
    if not chosen.any():
        advice = suggest(wanted, distinct(table, columns[-1]))
        raise InputError(Fault(table.label, f"has no rows for {asked}. {advice}"))
    kept = [column[chosen] for column in table.columns]
    return replace(table, columns=kept, row_numbers=table.row_numbers[chosen])


def one_book(table: Table, choices: Choices) -> tuple[Table, list[int]]:
    """The rows that the user chose, and the columns that name the book."""
    naming = []
    for name, wanted in choices.filters:
        naming.append(column_named(table, "--where", name))
        table = _rows_with(table, naming[-1:], wanted, option("--where", f"{name}={wanted}"))
    books = {"--company": columns_with(table, Role.COMPANY), "--line": columns_with(table, Role.LINE)}
    for (flag, columns), choice in zip(books.items(), (choices.company, choices.line), strict=True):
        in_headers = flag == "--line" and str(choice).lower() in lines_in_headers(table.headers)
        if choice is not None and columns:
            table = _rows_with(table, columns, str(choice), option(flag, choice))
        elif choice is not None and not in_headers:
            advice = "Leave that out, or name the column with --where COLUMN=VALUE."
            raise InputError(Fault(table.label, f"has no column in which to find {flag} {choice}. {advice}"))
    for flag, columns in books.items():
        # Two companies may share a name, and then only their codes tell them apart.
        names = next((found for j in columns[::-1] if len(found := distinct(table, j)) > 1), [])
        numbers_rows = len(names) == len(table) > 2 and all(map(looks_numeric, names))
        if names and not numbers_rows and not choices.add_rows:
            more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
            advice = f"Pick one with {flag}: {', '.join(names[:8])}{more}."
            raise InputError(Fault(table.label, f"holds several books. {advice}"))
    return table, list(dict.fromkeys([*naming, *books["--company"], *books["--line"]]))


def holds_numbers(table: Table, column: int) -> bool:
    filled = [cell for cell in table.columns[column][:2000] if not is_blank(cell)]
    return 2 * sum(map(looks_numeric, filled)) > len(filled)


def pick_claims(label: str, names: list[str], wanted: str | None, kind: str = "column") -> str:
    """Of the names of columns of numbers, that of the claims: the only amount, or the only paid amount."""
    if not names:
        raise InputError(Fault(label, "has no column of claims beside its origins and ages. Add one."))
    if wanted:
        found = [name for name in names if plain_key(name) == plain_key(wanted)]
        found = found or [name for name in names if plain_key(name).startswith(plain_key(wanted))]
        found = found or [
            name for name in names if re.search(rf"\b{re.escape(phrase_of(wanted))}", phrase_of(name))
        ]
    else:
        found = [name for name in names if name and not names_no_claims(name)]
        paid = [name for name in found if PAID.search(phrase_of(name))]
        # Beside "Paid ALAE", a plain "Losses" may well be the paid claims.
        plain = list(filter(names_a_plain_amount, found))
        if paid and all(map(names_another_payment, paid)):
            pass  # "Commission paid" is no likelier to be the claims than any other column
        elif paid:
            found = list(dict.fromkeys(paid + plain))
        elif len(names) > 1 and not any(map(names_an_amount, found)):
            found = []  # being the last one left does not make "Recoveries" the claims
    if len(found) != 1:
        raise InputError(Fault(label, f"pick the {kind} of claims with --value, from: {', '.join(names)}."))
    return found[0]


def _pattern(header: str) -> str:
    """What the headers of a triangle's columns share: "Paid # month" for "Paid 12 months"."""
    text = MONTH_NAME.sub("#", re.sub(r"[ t]\d\d?:\d\d.*", "", phrase_of(header)))
    text = re.sub(r"s\b|[+*]|(?<=\d)(st|nd|rd|th)\b", "", text)
    return re.sub(r"\d+(\.\d+(?![.\d]))?", "#", text).strip()


def heads_claims(header: str) -> bool:
    """Whether it is a plain age, or a span of ages such as 12-24."""
    return bool(_AGE_HEADER.fullmatch(re.sub(r"^# ?(-|–|to|:) ?(?=#)", "", _pattern(header))))


def column_series(table: Table) -> dict[str, list[int]]:
    """The sets of three or more columns whose headers differ only in an age or a date, by their words.

    Plain ages and plain dates have no words. A number in another header, as in "Premium (000s)", is no age.
    """
    patterns = defaultdict(list)
    for j, header in enumerate(table.headers):
        if re.search(r"\d", header) and not header.startswith("Unnamed"):
            pattern = _pattern(header)
            patterns["#" if _AGE_HEADER.fullmatch(pattern) else pattern].append(j)
    series: dict[str, list[int]] = {}
    for pattern, columns in sorted(patterns.items(), key=lambda item: (item[0] != "#", -len(item[1]))):
        # A year among the ages, or an age among the years, heads something else.
        years = [j for j in columns if are_periods([table.headers[j]])]
        if not are_periods(table.headers[j] for j in columns):
            columns = [j for j in columns if j not in years]
        elif pattern == "#":
            columns = years
        name = " ".join(re.findall(r"[^\W\d]{2,}", pattern))
        if len(columns) >= 3 and name not in series:
            series[name] = columns
    return series


def pick_series(table: Table, series: dict[str, list[int]], wanted: str | None) -> str:
    if wanted and list(series) == [""]:
        if plain_key(wanted) not in plain_key(f"{table.title} {table.headers[0]}"):
            unused = option("--value", wanted)
            note(f"{table.label} has one set of figures, under its ages, so {unused} chose no column.")
        wanted = None
    if not wanted and ("" in series or len(series) == 1):
        return next(name for name in ("", *series) if name in series)
    return pick_claims(table.label, list(series), wanted)


def may_be_claims(table: Table, column: int) -> bool:
    header = table.headers[column]
    is_last_age = _LAST_AGE.fullmatch(plain_key(header))
    is_other = not is_last_age and (names_no_claims(header) or names_a_summary(header))
    is_lost = is_blank(header) or re.fullmatch(r"#\S{3,}|nan", header.lower())
    return bool(is_lost or not is_other) and holds_numbers(table, column)


def constant_texts(table: Table) -> list[str]:
    """The words that a column has in every row, other than a company's name."""
    others = [j for j in range(len(table.headers)) if j not in columns_with(table, Role.COMPANY)]
    found = (distinct(table, j) for j in others if table.columns[j].dtype != float)
    return [texts[0] for texts in found if len(texts) == 1]


def note_left_out(table: Table, used: list[int], why: str) -> None:
    if names := [repr(header or "(no header)") for j, header in enumerate(table.headers) if j not in used]:
        subject = f"columns {some_of(names)} were" if len(names) > 1 else f"column {names[0]} was"
        note(f"{table.label}: {subject} left out. {why}")
