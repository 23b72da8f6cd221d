"""Following a policy through fresh sequences of years, each drawn from the scenarios."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..contract import Array, Row
from .labels import PERCENTILES
from .policy import CLOSE, Policy

PATHS = 100_000


class Simulation(NamedTuple):
    value: float
    error: float
    years: list[Row]


def simulate(first: Policy, opening: float, seed: int) -> Simulation:
    """A path's value is the EVA of each plan that it runs, less its costs of raising, all discounted."""
    year, random = first.year, np.random.default_rng(seed)
    least_capital = functools.cache(year.least_capital)
    values, paths, capital = np.zeros(PATHS), np.arange(PATHS), np.full(PATHS, opening)
    rows: list[Row] = []
    ruined = closed = 0
    policy: Policy | None = first
    while policy:
        size, weight = year.growth_factor ** len(rows), year.discount ** len(rows)
        chosen = policy.decide(capital)[0]
        is_open = chosen != CLOSE
        moves = np.where(is_open, policy.capitals[chosen], np.minimum(capital, 0)) - capital
        closed += int((~is_open).sum())
        paths, chosen, raised = paths[is_open], chosen[is_open], moves[is_open]

        scenarios = random.choice(year.chances.size, paths.size, p=year.chances)
        capital, eva, required, least = np.empty((4, paths.size))
        for number in np.unique(chosen):
            option, running = policy.options[number], chosen == number
            capital[running] = year.next_capital(option)[scenarios[running]]
            eva[running], least[running] = option.eva, least_capital(option)
            required[running] = math.nan if math.isnan(option.solvency_ratio) else option.required_capital
        values[paths] += weight * (eva - year.cost_of_raising(raised))

        survives = ~np.isnan(capital)
        ruined += int((~survives).sum())
        breaks = (capital < least) | (~survives & bool(year.rules))
        rows.append(
            {
                "year": len(rows) + 1,
                "expected_dividend": size * float(np.maximum(-moves, 0).sum()) / PATHS,
                "raise_probability": int((moves > 0).sum()) / PATHS,
                "breach_probability": int(breaks.sum()) / PATHS,
                "ruin_so_far": ruined / PATHS,
                "closed_so_far": closed / PATHS,
                "expected_raise": size * float(np.maximum(moves, 0).sum()) / PATHS,
                "expected_capital": size * year.growth_factor * float(np.nansum(capital)) / PATHS,
                **_percentiles("capital", size * year.growth_factor * capital),
                **_percentiles("solvency_ratio", capital / required),
            }
        )
        paths, capital, policy = paths[survives], capital[survives], policy.later
    return Simulation(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(PATHS), rows)


def _percentiles(name: str, amounts: Array) -> Row:
    known = amounts[~np.isnan(amounts)]
    points = np.percentile(known, PERCENTILES).tolist() if known.size else [None] * len(PERCENTILES)
    return {f"{name}_p{each}": point for each, point in zip(PERCENTILES, points, strict=True)}
