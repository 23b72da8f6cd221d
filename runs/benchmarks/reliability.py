"""As many seeded random `eva` books as fit in the time, each challenged by an independent solver."""

import argparse
import itertools
import math
import time
from collections import Counter
from typing import Any, cast

import numpy as np

from ...formulations.contract import Answer, Status
from ...formulations.eva.search import best_book
from ...solvers.watch import OutOfTime, watched
from ..commands.solve import solve
from ..engine.case import CaseSolver, collect_notes
from ..engine.target import open_target
from .books import PlainInsurer, ruled_book

_RIVAL_STARTS = 12
_MOST_SECONDS = 60
_IN_FULL_EVERY = 10
_SOUND = ("optimal", "infeasible", "unbounded")


def _answer(book: dict[str, Any], in_full: bool) -> Answer:
    """Pricing the rules repeats the search for each, so most books stop at their own optimum."""
    if in_full:
        result = solve("eva", book, time_limit=_MOST_SECONDS)
        return Answer(cast(Status, result.status), dict(result.outputs), dict(result.rows), result.message)
    try:
        with collect_notes(), watched(_MOST_SECONDS):
            formulation, values = open_target("eva", None, book)
            return best_book(values.inputs(), CaseSolver(formulation).engine)
    except OutOfTime as late:
        return Answer("failed", message=str(late))


def _misreported(plain: PlainInsurer, result: Answer) -> str:
    """What is wrong with the book that was called optimal, by the rival's equations."""
    outputs = result.outputs
    if not outputs["liabilities"]:
        eva, capital, breach = -plain.charge * (plain.held or 0), plain.held or 0, 0.0
    else:
        shares = np.array([row["quantity"] for row in result.tables["lines"]]) / plain.size
        point = np.append(10 * shares, math.log(outputs["assets"] / outputs["liabilities"]))
        (eva, capital), breach = plain.eva_and_capital(point), plain.breach(point)
    if not breach <= 1e-6:
        return f"a rule is broken by {breach:.2g}"
    if not max(abs(eva - outputs["eva"]), abs(capital - outputs["capital"])) <= 1e-7 * outputs["assets"]:
        return f"the book has EVA {eva:.9g} and capital {capital:.9g}"
    return ""


def _mispriced(result: Answer, rounding: float) -> bool:
    """Lifting a rule cannot lower EVA, and lifting all gains at least as much as lifting one."""
    if "rules" not in result.tables:
        return False
    each = [row["eva_cost"] for row in result.tables["rules"]]
    costs = np.array([*each, result.outputs.get("rules_cost")], dtype=float)
    return bool((costs < -rounding).any() or (costs > costs[-1] + rounding).any())


def outcome(seed: int) -> str:
    """The status if it stands. Otherwise the kind of finding, and then the seed and details in brackets."""
    book = ruled_book(seed)
    plain, result = PlainInsurer(book), _answer(book, in_full=seed % _IN_FULL_EVERY == 0)
    free_capital = plain.charge == 0 and plain.held is None
    if result.status not in _SOUND or (result.status == "unbounded" and not free_capital):
        return f"{result.status} (seed {seed}: {result.message})"
    if result.status == "optimal" and (fault := _misreported(plain, result)):
        return f"misreported (seed {seed}: {fault})"
    eva, rival = result.outputs.get("eva", -math.inf), plain.best_of_starts(_RIVAL_STARTS)
    rounding = 1e-7 * abs(result.outputs.get("eva", 0)) + 1e-6
    if rival > eva + rounding:
        return f"beaten (seed {seed}: {result.status} at {eva:.9g}, against {rival:.9g})"
    if _mispriced(result, rounding):
        return f"mispriced rule (seed {seed})"
    return result.status if rival >= eva - 10 * rounding else f"{result.status}, above the rival's best"


def main(count: int | None = None, minutes: float = 30, first_seed: int = 0) -> None:
    """Stop after `count` books, or `minutes` of CPU time on one core."""
    end, counts = time.process_time() + 60 * minutes, Counter[str]()
    for seed in itertools.islice(itertools.count(first_seed), count):
        try:
            found = outcome(seed)
        except Exception as error:  # one book's crash is a finding, and the rest must still run
            found = f"crashed (seed {seed}: {error!r})"
        kind, _, details = found.partition(" (")
        counts[kind] += 1
        if details:
            print(found, flush=True)
        if time.process_time() >= end:
            break
    for kind, times in counts.most_common():
        print(f"{kind}: {times} of {counts.total()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, help="stop after this many books")
    parser.add_argument("--minutes", type=float, default=30, help="CPU time to spend (default 30)")
    parser.add_argument("--first-seed", type=int, default=0)
    main(**vars(parser.parse_args()))
