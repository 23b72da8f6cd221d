"""A treaty's terms, as on its slip. Its price is no part of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

Perils = frozenset[str] | None
"""By name. None stands for every loss."""


@dataclass(frozen=True)
class Terms:
    """Amounts are for today's volume, and scale with the expected gross claims of the treaty's lines."""

    lines: tuple[str, ...]
    by_event: bool = False
    perils: Perils = None
    net_of: tuple[str, ...] = ()
    attachment: float = 0.0
    limit: float = math.inf
    reinstatements: int | None = None
    aggregate_deductible: float = 0.0
    aggregate_limit: float = math.inf

    @property
    def is_quota_share(self) -> bool:
        return not self.by_event and self.attachment == 0 and self.limit == math.inf

    @property
    def cap(self) -> float:
        """The most that a treaty by event pays in a year."""
        if self.reinstatements is None and self.aggregate_limit < math.inf:
            return self.aggregate_limit
        return min(self.aggregate_limit, self.limit * (1 + (self.reinstatements or 0)))


def common_perils(first: Perils, second: Perils) -> Perils:
    return second if first is None else first if second is None else first & second


def inuring(treaties: Mapping[str, Terms], name: str) -> list[str]:
    """The treaties that this one is net of, and those that they are net of. In a circle it is among them."""
    found, waiting = set(), list(treaties[name].net_of)
    while waiting:
        if (other := waiting.pop()) not in found:
            found.add(other)
            waiting += treaties[other].net_of if other in treaties else ()
    return [other for other in treaties if other in found]
