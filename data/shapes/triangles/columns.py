"""What each column of a triangle's table is for: the book, the origin, the development, the claims."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...errors import Fault, InputError, suggest
from ...files.cell_values import is_blank, looks_numeric
from ...files.sheets import key_of
from ...files.tables import Table, as_text
from ...files.text import note
from ..headers import Role, role_of
from .calendar_labels import MONTH_NAME, are_periods
from .choices import Choices, option, some_of

_PERIOD = r"(halfyear|half|year|yr|quarter|qtr|month|mth|period|date|dt|fy|yyyy(mm|qq?)?)s?"
ORIGIN = re.compile(
    r"(financial|fiscal)?((origin|accident|underwriting|policy|acc|uw|occurrence|incident|cohort|treaty)"
    rf"({_PERIOD}){{0,2}}|(loss|injury|exposure|notification|report|claim)(?!date|s)({_PERIOD}){{1,2}})"
    r"|(loss|injury)date|(year|date)of(account|origin|loss|accident)|ay|aq|uy|uwy|py|yoa"
    rf"|(origin|accident|underwriting|policy)?{_PERIOD}(start|begin)(date)?"
)
DEVELOPMENT = re.compile(
    rf"((dev|devt|development|lag|age|delay|maturity){{1,2}}(in)?({_PERIOD}){{0,2}}(lag|age)?|d[yqm])"
    rf"|{_PERIOD}(of)?(dev|development|developed)"
    rf"|(calendar|cal|valuation|val|evaluation|eval|asat|asof)({_PERIOD}){{0,2}}"
    rf"|(payment|paid|transaction|accounting|reporting|snapshot)(?!to)({_PERIOD}){{1,2}}|cy"
)
ANY_PERIOD = re.compile(rf"(financial|fiscal)?{_PERIOD}|fy")
_COMPANY = re.compile(r"grcode|grname|company(name|code)?|insurer")
_LINE = re.compile(r"lob|line(ofbusiness)?")
# The CAS's Schedule P files mark their line of business in the names of their columns.
_CAS_LINES = {"b": "ppauto", "c": "comauto", "d": "wkcomp", "f2": "medmal", "h1": "othliab", "r1": "prodliab"}

# Beside "paid", "inc" is short for incremental or including.
INCURRED = re.compile(r"incur|^(?!.*paid).*\binc\b|\breported|\brptd|\bnotified")
PAID = re.compile(r"(?<!un)paid|payment|\bpmt")
_AMOUNT = re.compile(r"amount|\bamt|value|loss|claim|cost|indemnity")
_OTHER_PAYMENT = re.compile(r"commission|expense|\b([au]?lae|dcc|fees?|tax)\b|recover|salvage|subro|ceded")
_OTHER_KIND = re.compile(rf"{INCURRED.pattern}|closed|open|settled")
_NOT_CLAIMS = re.compile(
    r"(?<!ac)(?<!dis)count|\b(cnt|number|num|no|nbr|n|id|index|unnamed|code|ratios?|rate|factors?|pct|percent)\b"
    r"|\b(avg|average|os|ep|limit)\b|prem|exposure|severit|frequen|payroll|population|deductible"
    r"|outstanding|unpaid|reserve|ibnr|bulk|ultimate|[#%]"
)
_SUMMARY = re.compile(r"total|\bsum\b|\bult|latest|diagonal|tail")
_LAST_AGE = re.compile(r"ult|ultimate|tail")
_AGE_HEADER = re.compile(
    r"((dev|development|lag|age|period|year|yr|quarter|month|dy|[xmqy])\W*){0,2}#"
    r"\W*((month|mth|mo|year|yr|quarter|qtr|[mqy])\W*)?"
)


def key(header: str) -> str:
    return key_of(header).replace("_", "")


def words(header: str) -> str:
    """In lower case, with CumPaidLoss and cum_paid_loss taken apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).lower()


def columns_like(table: Table, kind: re.Pattern[str]) -> list[int]:
    return [j for j, header in enumerate(table.headers) if kind.fullmatch(key(header))]


def column_named(table: Table, flag: str, name: str) -> int:
    found = [j for j, header in enumerate(table.headers) if key(header) == key(name)]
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
    books = {"--company": columns_like(table, _COMPANY), "--line": columns_like(table, _LINE)}
    for (flag, columns), choice in zip(books.items(), (choices.company, choices.line), strict=True):
        marks = {key_of(header).rpartition("_")[2] for header in table.headers} & _CAS_LINES.keys()
        in_headers = flag == "--line" and str(choice).lower() in marks | {_CAS_LINES[mark] for mark in marks}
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


def _names_no_claims(header: str) -> bool:
    """An exposure, a count or a statistic, as in any table, or a figure such as a reserve or a ratio."""
    return role_of(header) is Role.MEASURE or bool(_NOT_CLAIMS.search(words(header)))


def holds_numbers(table: Table, column: int) -> bool:
    filled = [cell for cell in table.columns[column][:2000] if not is_blank(cell)]
    return 2 * sum(map(looks_numeric, filled)) > len(filled)


def pick_claims(label: str, names: list[str], wanted: str | None, kind: str = "column") -> str:
    """Of the names of columns of numbers, that of the claims: the only amount, or the only paid amount."""
    if not names:
        raise InputError(Fault(label, "has no column of claims beside its origins and ages. Add one."))
    if wanted:
        found = [name for name in names if key(name) == key(wanted)]
        found = found or [name for name in names if key(name).startswith(key(wanted))]
        found = found or [name for name in names if re.search(rf"\b{re.escape(words(wanted))}", words(name))]
    else:
        found = [name for name in names if name and not _names_no_claims(name)]
        paid = [name for name in found if PAID.search(words(name))]
        # Beside "Paid ALAE", a plain "Losses" may well be the paid claims.
        plain = [
            name for name in found if _AMOUNT.search(words(name)) and not _OTHER_KIND.search(words(name))
        ]
        if paid and all(_OTHER_PAYMENT.search(words(name)) for name in paid):
            pass  # "Commission paid" is no likelier to be the claims than any other column
        elif paid:
            found = list(dict.fromkeys(paid + plain))
        elif len(names) > 1 and not any(
            _AMOUNT.search(words(name)) or INCURRED.search(words(name)) for name in found
        ):
            found = []  # being the last one left does not make "Recoveries" the claims
    if len(found) != 1:
        raise InputError(Fault(label, f"pick the {kind} of claims with --value, from: {', '.join(names)}."))
    return found[0]


def _pattern(header: str) -> str:
    """What the headers of a triangle's columns share: "Paid # month" for "Paid 12 months"."""
    text = MONTH_NAME.sub("#", re.sub(r"[ t]\d\d?:\d\d.*", "", words(header)))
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
        if key(wanted) not in key(f"{table.title} {table.headers[0]}"):
            unused = option("--value", wanted)
            note(f"{table.label} has one set of figures, under its ages, so {unused} chose no column.")
        wanted = None
    if not wanted and ("" in series or len(series) == 1):
        return next(name for name in ("", *series) if name in series)
    return pick_claims(table.label, list(series), wanted)


def may_be_claims(table: Table, column: int) -> bool:
    header = table.headers[column]
    is_last_age = _LAST_AGE.fullmatch(key(header))
    is_other = not is_last_age and (_names_no_claims(header) or _SUMMARY.search(words(header)))
    is_lost = is_blank(header) or re.fullmatch(r"#\S{3,}|nan", header.lower())
    return bool(is_lost or not is_other) and holds_numbers(table, column)


def constant_texts(table: Table) -> list[str]:
    """The words that a column has in every row, other than a company's name."""
    others = [j for j in range(len(table.headers)) if j not in columns_like(table, _COMPANY)]
    found = (distinct(table, j) for j in others if table.columns[j].dtype != float)
    return [texts[0] for texts in found if len(texts) == 1]


def note_left_out(table: Table, used: list[int], why: str) -> None:
    if names := [repr(header or "(no header)") for j, header in enumerate(table.headers) if j not in used]:
        subject = f"columns {some_of(names)} were" if len(names) > 1 else f"column {names[0]} was"
        note(f"{table.label}: {subject} left out. {why}")
