"""Figures that have a triangle's shape and are not amounts of claims: counts, reserves, averages, ratios."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import Fault, InputError
from ...files.cell_values import is_blank
from ...files.tables import Table, is_sum_label
from ..headers import INCURRED, PAID, phrase_of
from .choices import option
from .columns import distinct

_NOT_AMOUNTS = re.compile(
    r"\bcounts?\b|\b(numbers?|no\W?) of (\w+ )?claims|claim numbers|severit|frequenc"
    r"|average (\w+ )?(cost|claim|size|paid|case)|(loss|link) ratio|age.to.age|development factor|\bldfs?\b"
)
# "Incurred: paid plus outstanding" is an amount of claims, so these count only on their own.
_OTHER_AMOUNTS = re.compile(
    r"(outstanding|case (reserve|estimate))(?!.*(review|valuation|report))|(earned|written) premium"
    r"|estimates? of (cumulative|ultimate)|ultimate (claims|loss)"
)
_NOT_PARTS = (
    (PAID, INCURRED),
    (re.compile(r"\bgross\b"), re.compile(r"\b(net|ceded)\b")),
    (re.compile(r"\bcum"), re.compile(r"\bincr")),
    (
        re.compile(rf"{PAID.pattern}|{INCURRED.pattern}|amount|loss"),
        re.compile(r"\b(counts?|number|premiums?|exposure|ratio|ultimate)\b"),
    ),
)
"""Pairs of labels whose rows are not two parts of one book."""


def are_link_ratios(rows: Iterable[Sequence[float]]) -> bool:
    """Whether the origins all start higher, and fall to about 1."""
    known = [row for row in rows if len(row) > 1]
    longest = max(map(len, known), default=0)
    older = [row for row in known if 4 * len(row) > 3 * longest]
    return (
        longest > 2
        and all(0.95 < row[-1] < 1.15 and row[0] > row[-1] for row in older)
        and all(0.5 < value < 100 for row in known for value in row)
        and any(value % 1 for row in known for value in row)
    )


def refuse_other_measures(label: str, texts: Mapping[str, str], cells: list[Any], values: Any) -> None:
    """`texts` are the file's descriptions of its figures. The nearest that says anything decides."""
    doubt = None
    for place, text in texts.items():
        are_claims = PAID.search(phrase_of(text)) or INCURRED.search(phrase_of(text))
        other = _NOT_AMOUNTS.search(phrase_of(text)) or (
            not are_claims and _OTHER_AMOUNTS.search(phrase_of(text))
        )
        if other:
            doubt = f"{place} says {text[:80]!r}"
        if other or are_claims:
            break
    if all("%" in str(cell) for cell in cells if not is_blank(cell)):
        doubt = "they are per cents"
    elif are_link_ratios(row[~np.isnan(row)] for row in values):
        doubt = "they fall to about 1, as link ratios do"
    if doubt:
        advice = "Give a triangle of paid claims. To use these figures all the same, name them with --value."
        raise InputError(Fault(label, f"may not hold amounts of claims: {doubt}. {advice}"))


def likeliest(names: list[str]) -> str:
    """Of the labels of several triangles, the one to offer as an example."""
    claims = [name for name in names if not _NOT_AMOUNTS.search(phrase_of(name))] or names
    return min(claims, key=lambda name: (not is_sum_label(name), not PAID.search(phrase_of(name))))


def why_rows_do_not_add(table: Table) -> str | None:
    """Rows that are added up must not count the same claims twice, nor mix claims with something else."""
    for j, header in enumerate(table.headers):
        names = [] if table.columns[j].dtype == float else distinct(table, j)
        # A listing's free text may well have any of the words.
        few = [phrase_of(name) for name in names] if len(names) <= 8 else []
        clash = any(
            first.search(one) and second.search(other)
            for first, second in _NOT_PARTS
            for one in few
            for other in few
            if one != other and not (second.search(one) and first.search(other))
        )
        if len(names) > 1 and (clash or any(map(is_sum_label, names))):
            pick = option("--where", f"{header}={likeliest(names)}")
            return (
                f"has rows of {header} ({', '.join(names[:8])}) that are not parts of one book, and cannot "
                f"be added up. Pick one, such as {pick}."
            )
    return None
