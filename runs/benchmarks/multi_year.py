"""`multi-year` against its references, over longer horizons, and on the renewal. Times are CPU seconds."""

import tempfile
from pathlib import Path
from typing import Any

from ...solvers.watch import watched
from ..commands.solve import solve
from ..display.progress import progress_line
from ..engine.result import Result
from .portfolio import timed

REFERENCES: list[tuple[dict[str, Any], float]] = [
    ({"horizon": 1, "raising_cost": 0.0}, 42.86),
    ({"raising_cost": 0.0}, 201.99),
    ({}, 200.98),
    ({"fixed_raising_cost": 10.0, "growth": 0.03}, 212.45),
    ({"raising_cost": 0.0, "max_raise": 0.0}, 198.92),
]
"""From a separate backward induction on a grid of capital in steps of 12. Each is a floor."""


def measured(label: str, target: str | Path, changes: dict[str, Any]) -> tuple[Result, float]:
    with progress_line(label) as show, watched(show=show):
        result, seconds = timed(lambda: solve(target, changes))
    found = result.outputs
    print(
        f"{label}: {seconds:.1f} s, value added {found['value_added']:.3f} (simulated "
        f"{found['simulated_value']:.3f} +- {found['simulated_value_error']:.3f}, grid error "
        f"{found['grid_error']:.3f}), pay out above {found['pay_out_above']:.1f}, "
        f"raise to {found['raise_to']:.1f}",
        flush=True,
    )
    return result, seconds


def main() -> None:
    solve("multi-year", horizon=1, grid_steps=4)  # so that imports are not timed
    for changes, reference in REFERENCES:
        result, _ = measured(f"The bundled book, {changes or 'as it is'}", "multi-year", changes)
        print(f"  {result.outputs['value_added'] / reference - 1:+.2%} against the reference of {reference}")
    times = {years: measured(f"{years} years", "multi-year", {"horizon": years})[1] for years in (5, 10, 30)}
    print(f"  30 years take {times[30] / times[5]:.1f} times as long as 5")
    with tempfile.TemporaryDirectory() as folder:
        renewal = Path(folder) / "renewal.toml"
        renewal.write_text('model = "multi-year"\nbase = "renewal"\nraising_cost = 0.1\n', encoding="utf-8")
        measured("The renewal, 5 years", renewal, {})


if __name__ == "__main__":
    main()
