"""Simulated years: their speed on a large event loss table, and their error beside plain draws.

python -m optcap.runs.benchmarks.simulation [speed | error]
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ...data.shapes.losses.event_rates import read_event_rates
from ...formulations.contract import Array
from ...formulations.distributions.quantiles import lower_quantile
from ...formulations.simulation.large_losses import LargeLosses, LargeLossSource
from ...formulations.simulation.sources import SimulatedLine, Sources
from ...formulations.simulation.years import Given, draw_years
from .timing import OPTCAP, peak_megabytes

LEVEL = 0.995


def catalogue(rows: int, lines: int, frequency: float) -> pd.DataFrame:
    """A made-up table, in which larger events are rarer and less uncertain."""
    random, events = np.random.default_rng(1), rows // lines
    size = random.lognormal(0, 2, events)
    rate = random.random(events) / np.sqrt(1 + size)
    mean = size.repeat(lines) * random.uniform(0.5, 1.5, rows)
    return pd.DataFrame(
        {
            "event": np.arange(events).repeat(lines),
            "line": np.tile([f"Line {number + 1}" for number in range(lines)], events),
            "rate": (frequency * rate / rate.sum()).repeat(lines),
            "mean": mean,
            "sd": mean * random.uniform(0.7, 1.3, rows) * (0.4 + 1 / (1 + np.sqrt(mean))),
            "exposure": mean * np.exp(random.uniform(2, 7, rows)),
        }
    )


def plain_draws(table: pd.DataFrame, years: int, seed: int) -> Array:
    """Each year's losses, by NumPy's random draws and SciPy's beta quantile."""
    random, lines = np.random.default_rng(seed), table.line.nunique()
    rate, mean, sd, exposure = (
        table[c].to_numpy().reshape(-1, lines) for c in ("rate", "mean", "sd", "exposure")
    )
    m, s, rate = mean / exposure, sd / exposure, rate[:, 0]
    a = m * (m * (1 - m) / s**2 - 1)
    b = a * (1 - m) / m
    year = np.repeat(np.arange(years), random.poisson(rate.sum(), years))
    events = random.choice(len(rate), len(year), p=rate / rate.sum())
    losses = exposure[events] * stats.beta.ppf(random.random((len(year), 1)), a[events], b[events])
    return np.bincount(year, losses.sum(axis=1), years)


def our_draws(sources: Sources, lines: list[str], years: int) -> Array:
    drawn = draw_years(Given(None, None, years, tuple(lines)), sources)
    return sum(drawn.total_claims(line) for line in lines)


def sources_in(table: Any) -> Sources:
    return Sources(0, events=read_event_rates(table, "event_rates", Path(), (), "")[0].catalogues)


def processor_seconds(work: Callable[[], Any]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def speed(lines: int, folder: Path) -> None:
    table, path, years = catalogue(500_000, lines, 20), folder / "rates.csv", 100_000
    table.to_csv(path, index=False)
    ours = processor_seconds(lambda: our_draws(sources_in(path), list(table.line.unique()), years))
    plain = processor_seconds(lambda: plain_draws(pd.read_csv(path), years, 0))
    print(
        f"500,000 rows, {lines} to an event, to 100,000 years with 2 million occurrences: "
        f"reading and drawing take {ours:.1f} s of processor, against {plain:.1f} s for plain NumPy "
        f"({plain / ours:.2f} times as fast)."
    )
    settings = [f"--set=event_rates={path}", f"--set=years={years}", "--out", folder / "years"]
    began, used = time.perf_counter(), sum(os.times()[2:4])
    memory = peak_megabytes(*OPTCAP, "simulate", "allocation", *settings)
    print(
        f"  All of `optcap simulate` takes {time.perf_counter() - began:.1f} s and {memory:,.0f} MB, "
        f"with {sum(os.times()[2:4]) - used:.1f} s of processor (0 on Windows, which does not count it)."
    )


def _figures(losses: Array) -> list[float]:
    var = lower_quantile(losses, None, LEVEL)
    return [losses.mean(), var, var + np.maximum(losses - var, 0).mean() / (1 - LEVEL)]


def error(years: int = 10_000, seeds: int = 200) -> None:
    table = catalogue(2000, 1, 1.5)
    row = LargeLosses(line="Large", frequency=2, severity="pareto", threshold=5, alpha=1.5, cap=1000)
    lognormal = SimulatedLine("Motor", 300, 30, "lognormal", is_reserve=False)
    reserve = SimulatedLine("Reserves", 400, 15, "history", is_reserve=True)

    def plain_large(seed: int) -> Array:
        random = np.random.default_rng([seed, 1])
        year = np.repeat(np.arange(years), random.poisson(2, years))
        return np.bincount(year, np.minimum(5 * (1 + random.pareto(1.5, len(year))), 1000), years)

    def plain_line(line: SimulatedLine, seed: int) -> Array:
        return line.outcomes(np.random.default_rng([seed, 2, line.is_reserve]).standard_normal(years))

    cases: dict[str, tuple[Sources, Callable[[int], Array]]] = {
        "Event loss table": (sources_in(table), lambda seed: plain_draws(table, years, seed)),
        "Large losses": (Sources(0, events=(LargeLossSource.of(row, 0),)), plain_large),
        "Reserve": (Sources(0, (reserve,)), lambda seed: plain_line(reserve, seed)),
        "Lognormal line": (
            Sources(0, (lognormal,), own_streams=True),
            lambda seed: plain_line(lognormal, seed),
        ),
    }
    parts = list(cases.values())
    events = tuple(source for sources, _ in parts for source in sources.events)
    cases["All four"] = (
        Sources(0, (reserve, lognormal), events, own_streams=True),
        lambda seed: sum(plain(seed) for _, plain in parts),
    )
    lines, ratios = ["Line 1", "Large", "Motor", "Reserves"], {}
    for name, (sources, plain) in cases.items():
        ours = [_figures(our_draws(replace(sources, seed=seed), lines, years)) for seed in range(seeds)]
        theirs = [_figures(plain(seed)) for seed in range(seeds)]
        ratios[name] = np.std(ours, axis=0) / np.std(theirs, axis=0)
    print(f"Error over that of plain draws, at {years:,} years, from {seeds} seeds")
    print(pd.DataFrame(ratios, index=["Mean", "VaR 99.5%", "TVaR 99.5%"]).T.round(2).to_string())


if __name__ == "__main__":
    if "error" not in sys.argv:
        with tempfile.TemporaryDirectory() as scratch:
            for lines_hit in (1, 2):
                speed(lines_hit, Path(scratch))
    if "speed" not in sys.argv:
        error()
