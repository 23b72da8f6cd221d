"""The treaties as the inputs give them: their alternatives, their terms and the shares on offer."""

import itertools
import math
from typing import Any

from ..interface.wording import amount
from ..reinsurance.overlaps import overlapping
from ..reinsurance.terms import Perils, Terms
from .book import column_named

MOST_OVERLAPS = 500
TOKEN_SHARE = 1e-6
"""What counts as buying a treaty that another requires, if it has no least share of its own."""


def _each(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def alternatives_of(row: Any) -> dict[str, tuple[float | None, float | None]]:
    """By name, each attachment and limit that a treaty stands for."""
    layers = list(itertools.product(_each(row.attachment), _each(row.limit)))
    if len(layers) == 1:
        return {row.name: layers[0]}
    return {
        f"{row.name} ({amount(limit, 12) if limit else 'unlimited'} xs {amount(attachment or 0, 12)})": (
            attachment,
            limit,
        )
        for attachment, limit in layers
    }


def treaties_of(inputs: Any) -> dict[str, Any]:
    """A row for each alternative. The first of a treaty's alternatives is the one that is bought today."""
    layers = {row.name: alternatives_of(row) for row in inputs.treaties or ()}
    found = {}
    for row in inputs.treaties or ():
        # An earlier release's rows have no `net_of`.
        net_of = [name for other in getattr(row, "net_of", None) or () for name in layers.get(other, [other])]
        for number, (name, (attachment, limit)) in enumerate(layers[row.name].items()):
            today = 0.0 if number else float(row.current_share)
            found[name] = row.replace(
                name=name, attachment=attachment, limit=limit, net_of=net_of, current_share=today
            )
    return found


def perils_named(names: list[str] | None) -> Perils:
    return frozenset(name.casefold() for name in names) if names else None


def terms_by_name(inputs: Any) -> dict[str, Terms]:
    """Of the treaties that have no column of recoveries."""
    return {
        name: Terms(
            tuple(row.lines or ()),
            row.per == "event",
            perils_named(getattr(row, "perils", None)),
            tuple(row.net_of),
            float(row.attachment or 0),
            float(row.limit or math.inf),
            row.reinstatements,
            float(getattr(row, "aggregate_deductible", None) or 0),
            float(getattr(row, "aggregate_limit", None) or math.inf),
        )
        for name, row in treaties_of(inputs).items()
        if column_named(inputs.scenarios, name) is None
    }


def overlaps(inputs: Any) -> list[tuple[str, list[str]]]:
    """Each line with each largest set of treaties that could all pay for one of its losses."""
    terms = terms_by_name(inputs)
    stacks = ((line.name, stack) for line in inputs.lines for stack in overlapping(terms, line.name))
    return list(itertools.islice(stacks, MOST_OVERLAPS + 1))


def offers_of(row: Any, least: float = 0.0) -> list[tuple[float, float]]:
    """The ranges in which a share above zero may lie."""
    least = max(least, row.min_share, row.min_line or 0)
    if row.shares is not None:
        return [
            (share, share) for share in sorted(set(row.shares)) if share and least <= share <= row.max_share
        ]
    return [(least, row.max_share)] if row.max_share and least <= row.max_share else []


def must_be_bought(row: Any) -> bool:
    return row.min_share > 0 or (row.shares is not None and 0 not in row.shares)


def share_range(row: Any) -> tuple[float, float]:
    offers = offers_of(row) or [(0.0, 0.0)]
    return offers[0][0] * must_be_bought(row), offers[-1][1]
