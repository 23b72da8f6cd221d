"""Start-up against its libraries' imports, and each model's time and memory as it grows."""

import functools
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ..commands.solve import solve
from .books import capped_book, random_book
from .timing import OPTCAP, peak_megabytes, run, seconds


def solving(model: str, changes: dict[str, Any], repeats: int = 2, **options: Any) -> float:
    """Seconds from checked inputs to the answer, which leaves out start-up and reading."""
    results = [solve(model, changes, **options) for _ in range(repeats)]
    if results[0].status != "optimal":
        raise subprocess.SubprocessError(results[0].message)
    return min(result.checks["seconds"] for result in results)


def growth(name: str, model: str, changes: Any, small: int, large: int) -> None:
    times = [solving(model, changes(size), repeats) for size, repeats in ((small, 2), (large, 1))]
    print(
        f"{name}: {small:,} periods {times[0]:.2f} s, {large:,} periods {times[1]:.2f} s, ratio "
        f"{times[1] / times[0]:.1f}"
    )


def many_rules(seed: int, margin_left: float, copy: bool = False) -> None:
    """200 lines, a price cap on every fifth and both solvency rules, as a whole process."""
    with tempfile.TemporaryDirectory() as scratch:
        book, model = Path(scratch, "book.toml"), Path("eva")
        book.write_text(
            tomli_w.dumps({"model": "eva", **capped_book(seed, 200, margin_left)}), encoding="utf-8"
        )
        if copy:
            run(*OPTCAP, "new", "eva", Path(scratch, "copy"))
            (model,) = Path(scratch, "copy").glob("*.py")
        began = time.perf_counter()
        held = peak_megabytes(*OPTCAP, "solve", model, "--calibration", book)
        took = time.perf_counter() - began
    print(f"{'a copy of ' * copy}eva, 200 lines and 42 rules, seed {seed}: {took:.0f} s, {held:.0f} MB")


def main() -> None:
    imports = seconds(lambda: run(sys.executable, "-c", "import pyomo.environ, casadi, pandas"), 5)
    command = seconds(lambda: run(*OPTCAP, "solve", "eva"), 5)
    print(
        f"optcap solve eva: {command:.2f} s, {command / imports:.2f} times importing Pyomo, CasADi and pandas"
    )
    print(f"eva by pattern search: {solving('eva', {}, solver='pattern'):.2f} s")
    print(
        "eva, exact default model: "
        f"{solving('eva', {'default_model': 'exact', 'max_default_ratio': 1e-4}):.2f} s"
    )
    for name, sensitivity in (("", -1.0), (", insensitive to default", 0.0)):
        book = random_book(0, lines=100) | {"agency_cost": 0.02, "default_sensitivity": sensitivity}
        print(f"eva, 100 lines{name}: {solving('eva', book, 1):.1f} s")
    many_rules(1, 0.5)
    many_rules(2, 0.2)
    many_rules(2, 0.2, copy=True)

    growth("butsic AC", "butsic", lambda n: {"periods": n}, 40, 400)
    growth("butsic ACR", "butsic", lambda n: {"periods": n, "strategy": "ACR", "raising_cost": 0.03}, 40, 400)
    growth(
        "chandra", "chandra", lambda n: {"periods": n, "premium": 20 + 5 * np.sin(np.arange(n))}, 5000, 50_000
    )
    for periods in (5000, 50_000):
        print(
            f"chandra, {periods:,} periods: "
            f"{peak_megabytes(*OPTCAP, 'solve', 'chandra', f'--set=periods={periods}'):.0f} MB"
        )

    random = np.random.default_rng(0)
    scenarios = pd.DataFrame(random.lognormal(2, 0.4, (1_000_000, 20)).round(4)).add_prefix("Line ")
    scenarios["probability"] = random.dirichlet(np.ones(len(scenarios)))
    valued = solving("allocation", {"scenarios": scenarios})
    print(f"allocation, a million weighted scenarios by 20 lines: {valued:.1f} s")
    for name, more in (("a target", {"target_default_ratio": 1e-4}), ("prices", {"cost_of_capital": 0.1})):
        took = solving("allocation", {"scenarios": scenarios} | more)
        print(f"  with {name}: {took:.1f} s, ratio {took / valued:.2f}")
    with tempfile.TemporaryDirectory() as scratch:
        scenarios.to_csv(Path(scratch, "scenarios.csv"), index=False)
        scenarios.to_parquet(Path(scratch, "scenarios.parquet"))
        for path in sorted(Path(scratch).iterdir()):
            whole = (*OPTCAP, "solve", "allocation", f"--set=scenarios={path}")
            took, held = seconds(functools.partial(run, *whole)), peak_megabytes(*whole)
            print(f"  from {path.suffix}, whole process: {took:.1f} s, {held:.0f} MB")


if __name__ == "__main__":
    main()
