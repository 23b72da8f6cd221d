"""The yes-or-no side of a programme: what is on offer, and which treaties go together."""

from dataclasses import dataclass
from typing import Any

from .treaties import TOKEN_SHARE, alternatives_of, must_be_bought, offers_of


@dataclass(frozen=True)
class Choices:
    offers: dict[str, list[tuple[float, float]]]
    """For each treaty that is bought or not, the ranges in which its share may lie if it is."""
    at_most_one: dict[str, list[str]]
    at_least_one: dict[str, list[str]]
    requires: dict[tuple[str, str], list[str]]
    """By a treaty and what it requires, the treaties of which one must then be bought."""

    def exclude_each_other(self, names: list[str]) -> bool:
        return any(set(names) <= set(group) for group in self.at_most_one.values())

    def broken_by(self, shares: dict[str, float]) -> list[str]:
        """In words, why these shares could not be placed."""
        bought = {name for name, share in shares.items() if share > 0}
        return [
            *(
                f"{name} is not offered at {shares[name]:.4g}"
                for name, offers in self.offers.items()
                if name in bought
                and not any(low - 1e-9 <= shares[name] <= high + 1e-9 for low, high in offers)
            ),
            *(
                f"only one of {key} may be bought"
                for key, names in self.at_most_one.items()
                if len(bought & set(names)) > 1
            ),
            *(f"{key} must be bought" for key, names in self.at_least_one.items() if not bought & set(names)),
            *(
                f"{name} requires {other}"
                for (name, other), names in self.requires.items()
                if name in bought and not bought & set(names)
            ),
        ]


def choices_of(rows: list[Any]) -> Choices:
    names = {row.name: list(alternatives_of(row)) for row in rows}
    required = {other for row in rows for other in row.requires or ()}
    choices = Choices({}, {}, {}, {})
    for row in rows:
        own = names[row.name]
        is_required = bool(required & {row.name, *own})
        stated = (row.shares, row.min_line, row.one_of, row.requires, row.fixed_cost)
        if not (any(stated) or is_required or len(own) > 1):
            continue
        choices.offers.update(dict.fromkeys(own, offers_of(row, TOKEN_SHARE * is_required)))
        if row.one_of or len(own) > 1:
            group = row.one_of or f"{row.name}'s alternatives"
            spelling = next((key for key in choices.at_most_one if key.casefold() == group.casefold()), group)
            choices.at_most_one.setdefault(spelling, []).extend(own)
        if must_be_bought(row):
            choices.at_least_one[row.name] = own
        for other in row.requires or ():
            choices.requires.update({(name, other): names.get(other, [other]) for name in own})
    # A treaty with nothing on offer has no variable, and a limit needs one.
    groups = {key: names for key, names in choices.at_most_one.items() if any(map(choices.offers.get, names))}
    requires = {key: names for key, names in choices.requires.items() if choices.offers[key[0]]}
    return Choices(choices.offers, groups, choices.at_least_one, requires)
