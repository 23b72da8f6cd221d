"""500 seeded random `eva` calibrations, each challenged by two kinds of multi-start."""

import multiprocessing
import sys
from collections import Counter

from ..commands.solve import solve
from .books import PlainInsurer, random_book


def outcome(seed: int) -> str:
    book = random_book(seed)
    result = solve("eva", book)
    free_capital = book["tax_rate"] == book["agency_cost"] == 0
    if result.status != "optimal" and not (result.status == "unbounded" and free_capital):
        return f"{result.status} (seed {seed})"
    rival = max(PlainInsurer(book).best_of_starts(9), solve("eva", book, starts=10).outputs.get("eva", 0))
    return result.status if rival <= result.outputs["eva"] * (1 + 1e-7) + 1e-6 else f"beaten (seed {seed})"


def main(count: int) -> None:
    with multiprocessing.get_context("spawn").Pool() as pool:
        for name, times in Counter(pool.imap(outcome, range(count))).most_common():
            print(f"{name}: {times} of {count}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
