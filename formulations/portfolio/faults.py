"""What can be wrong with a book, between its inputs."""

import itertools
import re
from collections import Counter
from typing import Any

from ...data.errors import Fault, Faults, suggest
from ..distributions.correlation import correlation_faults
from ..distributions.quantiles import probability_faults
from ..interface.wording import listed
from ..scenarios.events import event_faults
from ..scenarios.mixes import PROBABILITY
from ..simulation.faults import event_lines
from ..simulation.sources import SIMULATED_YEARS, given, is_simulated
from .book import column_named
from .treaties import MOST_OVERLAPS, alternatives_of, overlaps

MOST_NUMBERS = 100_000_000
"""Scenarios times columns. Each number takes 8 bytes, and the solve may hold it three times over."""
MOST_COLUMNS = 150
_PRICES = ("premium", "rate_on_line", "commission", "loading")


def names_in(cell: Any) -> Any:
    """A list of names, which one cell of a table may give as `Motor; Property`."""
    if not isinstance(cell, str):
        return cell
    quoted = re.findall(r"""(["'])(.+?)\1""", cell) if cell.lstrip().startswith("[") else []
    parts = [name for _, name in quoted] or cell.strip("[] ").split(";" if ";" in cell else ",")
    return [part.strip() for part in parts if part.strip()]


def _range_faults(place: str, row: Any, what: str) -> Faults:
    low, high = getattr(row, f"min_{what}", None), getattr(row, f"max_{what}", None)
    if low is not None and high is not None and low > high:
        yield Fault(f"{place}.min_{what}", f"is {low:g}, above max_{what} of {high:g}. Correct one of them.")


def _named(rows: Any) -> list[Any]:
    return [row for row in rows or () if hasattr(row, "name")]


def _total_claims(inputs: Any, line: str) -> float:
    columns = (column_named(table, line) for table in (inputs.scenarios, inputs.events))
    return sum(column.sum() for column in columns if column is not None)


def is_reserves(line: Any) -> bool:
    """Only reserves have a reserve error, so they need no mark. A released copy has neither key."""
    return getattr(line, "is_reserve", False) or getattr(line, "reserve_error", None) is not None


def line_faults(inputs: Any) -> Faults:
    for line in _named(inputs.lines):
        yield from _range_faults(f"lines.{line.name}", line, "volume")
        if is_reserves(line):
            free = [
                key for key in ("elasticity", "min_volume", "max_volume") if getattr(line, key) is not None
            ]
            if free := free + ["may_close"] * line.may_close:
                advice = f"Remove {listed(free)}."
                yield Fault(f"lines.{line.name}", f"is reserves, whose volume cannot change. {advice}")
    if not any(line.premium for line in inputs.lines):
        yield Fault("lines", "have no premium. Give each line's premium at today's volume.")


def loss_faults(inputs: Any) -> Faults:
    for line in _named(inputs.lines):
        place = f"lines.{line.name}"
        mean, cv = (getattr(line, name, 0) is not None for name in ("expected_loss", "cv"))
        has_column = column_named(inputs.scenarios, line.name) is not None
        if given(line, "reserve_error") is not None:
            if has_column:
                yield Fault(
                    place, "has a column in `scenarios`, and a triangle or reserve_error. Remove one."
                )
            elif not mean:
                yield Fault(place, "has a reserve_error, and needs the reserve as expected_loss. Add it.")
        elif has_column and (mean or cv):
            yield Fault(place, "has a column in `scenarios`, and expected_loss or cv as well. Remove one.")
        elif mean != cv:
            yield Fault(place, "needs both expected_loss and cv to be simulated. Add the other.")
        elif line.name.casefold() in event_lines(inputs):
            continue
        elif not (mean or has_column or column_named(inputs.events, line.name) is not None):
            advice = "Give it a column of that name in `scenarios` or `events`, or expected_loss and cv."
            advice += " It may also have event_rates, large_losses or a triangle."
            yield Fault(place, f"has no losses. {advice}")
        elif not mean and (total := _total_claims(inputs, line.name)) <= 0:
            found = "its claims add to less than zero" if total else "its claims are all zero"
            yield Fault(place, f"has no losses: {found}. Give claims as positive numbers.")


def treaty_faults(inputs: Any) -> Faults:
    lines = [line.name for line in _named(inputs.lines)]
    for treaty in _named(inputs.treaties):
        place = f"treaties.{treaty.name}"
        yield from _range_faults(place, treaty, "share")
        prices = [getattr(treaty, key, 0) for key in _PRICES if key in type(treaty).model_fields]
        if sum(price is not None for price in prices) != 1:
            advice = "A rate_on_line or a commission may stand for the premium."
            yield Fault(place, f"needs a premium or a loading, and only one of them. {advice}")
        for name, count in Counter(getattr(treaty, "lines", None) or ()).items():
            if name not in lines:
                yield Fault(f"{place}.lines", f"{name!r} is no line. {suggest(name, lines)}")
            elif count > 1:
                yield Fault(f"{place}.lines", f"names {name} twice. Remove one.")


def recovery_faults(inputs: Any) -> Faults:
    for treaty in _named(inputs.treaties):
        if (recoveries := column_named(inputs.scenarios, treaty.name)) is None:
            yield from _term_faults(inputs, treaty, f"treaties.{treaty.name}")
        elif recoveries.min() < 0 and (
            recoveries.max() <= 0 or (treaty.premium is None and recoveries.sum() < 0)
        ):
            problem = "has a negative mean. Give recoveries as positive numbers, or else a quoted premium."
            yield Fault(f"scenarios.{treaty.name}", problem)


def overlap_faults(inputs: Any) -> Faults:
    if sum(len(alternatives_of(row)) for row in inputs.treaties or ()) > MOST_COLUMNS:
        return  # `size_faults` refuses it
    if len(stacks := overlaps(inputs)) > MOST_OVERLAPS:
        problem = f"overlap in more than {MOST_OVERLAPS} ways. Give fewer, or some as columns of recoveries."
        yield Fault("treaties", problem)
        return
    least = {treaty.name: treaty.min_share for treaty in inputs.treaties or ()}
    for stack in dict.fromkeys(tuple(stack) for _, stack in stacks):
        if (total := sum(least.get(name, 0) for name in stack)) > 1 + 1e-9:
            problem = f"{listed(list(stack))} overlap, and their min_share adds to {total:g}."
            yield Fault("treaties", f"{problem} No loss is ceded twice: bring it down to 1.")


def _term_faults(inputs: Any, treaty: Any, place: str) -> Faults:
    if not treaty.lines:
        yield Fault(place, "needs the `lines` that it covers, or a column of its name in `scenarios`.")
    elif treaty.per == "event" and _lacks_events(inputs, treaty.lines):
        yield Fault(
            place, 'is per event, and `events` has none for its lines. Add them, or set per = "year".'
        )
    if (treaty.reinstatements or treaty.reinstatement_rate) and (treaty.per != "event" or not treaty.limit):
        yield Fault(place, 'has reinstatements, which need per = "event" and a limit. Add those.')
    elif treaty.reinstatement_rate and treaty.reinstatements is None:
        yield Fault(place, "has a reinstatement_rate and no `reinstatements`. Say how many there are.")


def _lacks_events(inputs: Any, lines: list[str]) -> bool:
    """A name that is no line has a fault of its own."""
    known = {line.name for line in _named(inputs.lines) if line.name.casefold() not in event_lines(inputs)}
    return all(name in known and column_named(inputs.events, name) is None for name in lines)


def return_faults(inputs: Any) -> Faults:
    for asset in _named(inputs.asset_mix):
        returns = column_named(inputs.scenarios, asset.name)
        if asset.risk_free and returns is not None:
            yield Fault(f"asset_mix.{asset.name}", "is risk_free and has a column of returns. Remove one.")
        elif returns is None and not asset.risk_free:
            advice = "Give it a column of that name in `scenarios`, or set risk_free = true."
            yield Fault(f"asset_mix.{asset.name}", f"has no returns. {advice}")
        elif returns is not None and not (returns.min() >= 0 and 0.5 < returns.mean() < 2):
            found = f"has a mean of {returns.mean():.4g} and a lowest value of {returns.min():.4g}"
            advice = "It must hold gross returns, none negative: write 1.05 for a gain of 5%."
            yield Fault(f"scenarios.{asset.name}", f"{found}. {advice}")


def weight_faults(inputs: Any) -> Faults:
    assets = inputs.asset_mix or ()
    for asset in _named(assets):
        yield from _range_faults(f"asset_mix.{asset.name}", asset, "weight")
    if not assets:
        return
    today, ranges = sum(asset.weight for asset in assets), [weight_range(asset) for asset in assets]
    least, most = (sum(ends) for ends in zip(*ranges, strict=True))
    unstated = today == 0 and inputs.current_capital is None and most > 0
    if abs(today - 1) > 1e-6 and not unstated:
        yield Fault("asset_mix", f"has weights that add to {today:.7g}. Make them add to 1.")
    elif least > 1 + 1e-6 or most < 1 - 1e-6:
        problem = f"has limits that let the weights add to between {least:g} and {most:g}. Let them reach 1."
        yield Fault("asset_mix", problem)


def weight_range(asset: Any) -> tuple[Any, Any]:
    if asset.min_weight is None and asset.max_weight is None:
        return asset.weight, asset.weight
    return (
        0 if asset.min_weight is None else asset.min_weight,
        1 if asset.max_weight is None else asset.max_weight,
    )


def year_faults(inputs: Any) -> Faults:
    yield from event_faults(inputs.events, inputs.years, inputs.scenarios)


def column_faults(inputs: Any) -> Faults:
    lines = [line.name for line in _named(inputs.lines)]
    names = [*lines, *(row.name for row in _named(inputs.treaties) + _named(inputs.asset_mix))]
    columns = dict(inputs.scenarios.columns) if inputs.scenarios else {}
    if PROBABILITY in columns:
        yield from probability_faults(f"scenarios.{PROBABILITY}", columns.pop(PROBABILITY))
    tables = (("scenarios", columns, names), ("events", inputs.events.lines if inputs.events else {}, lines))
    for table, headers, known in tables:
        for header in headers:
            place, matches = f"{table}.{header}", [n for n in known if n.casefold() == header.casefold()]
            if not matches:
                what = "line, treaty or asset" if table == "scenarios" else "line"
                form = f'{table} = {{ path = "...", ignore = ["{header}"] }}'
                advice = f'To leave it out write {form}, and to match it, rename = {{ "{header}" = "..." }}.'
                yield Fault(place, f"matches no {what}. {suggest(header, known)} {advice}")
            elif len(matches) > 1 or sum(other.casefold() == header.casefold() for other in headers) > 1:
                yield Fault(
                    place, "has a name that two lines, treaties, assets or columns share. Rename one."
                )


def size_faults(inputs: Any) -> Faults:
    rows = inputs.scenarios.length if inputs.scenarios else inputs.years or SIMULATED_YEARS
    parts = sum(
        len(alternatives_of(each))
        * (1 + bool(each.reinstatement_rate))
        * (1 if column_named(inputs.scenarios, each.name) is None else len(each.lines or "1"))
        for each in inputs.treaties or ()
    )
    columns = len(inputs.lines) + len(inputs.asset_mix or ()) + parts
    counted = f"{columns} columns (one for each line, asset, treaty and priced reinstatement)"
    if columns > MOST_COLUMNS:
        yield Fault("treaties", f"bring the book to {counted}, and the limit is {MOST_COLUMNS}. Merge lines.")
    elif rows * columns > MOST_NUMBERS:
        advice = f"Use at most {MOST_NUMBERS // columns:,} scenarios, or merge lines."
        yield Fault("scenarios", f"{rows:,} of them with {counted} pass {MOST_NUMBERS:,} numbers. {advice}")


def simulation_faults(inputs: Any) -> Faults:
    simulated = list(map(is_simulated, inputs.lines))
    if inputs.correlation is None and sum(simulated) < 2:
        return
    if not any(simulated):
        yield Fault("correlation", "has no meaning unless lines have expected_loss and cv. Remove it.")
    elif faults := list(correlation_faults("correlation", inputs.correlation, inputs.lines)):
        yield from faults
    else:
        fixed = [i for i, line in enumerate(inputs.lines) if not is_simulated(line)]
        for i, j in itertools.combinations(fixed, 2):
            if inputs.correlation[i][j]:
                problem = f"cannot be imposed on {inputs.lines[i].name} with {inputs.lines[j].name}"
                reason = "since only a lognormal line or a reserve can be reordered"
                yield Fault("correlation", f"{problem}, {reason}. Set that entry to 0.")
