"""What `optcap calibrate` shows back: the reading, the fit, the back-test, and the reasons for doubt."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...data.shapes.triangles.calendar_labels import ADJECTIVES, PERIOD_NAMES
from ...data.shapes.triangles.choices import some_of
from ...data.shapes.triangles.reading import Triangle
from ...formulations.contract import Output, Row
from ...formulations.interface.wording import amount
from ...formulations.reserving import tails
from ...formulations.reserving.back_test import BOUND, Trial
from ...formulations.reserving.chain_ladder import NO_TAIL, Projection, Tail

LABELS = {
    "expected_loss": Output("Chain-ladder reserve", "money"),
    "mack_error": Output("Mack's standard error", "money"),
    "volatility": Output("Standard error of the period's development", "money"),
    "reading": Output("As read", "text"),
    "ratios": Output("Link ratios", "count"),
    "sigma": Output("Mack's sigma"),
    "latest": Output("Claims to date", "money"),
    "ultimate": Output("Ultimate", "money"),
    "reserve": Output("Reserve", "money"),
    "standard_error": Output("Standard error", "money"),
    "period_to": Output("Period to", "text"),
    "expected_claims": Output("Claims predicted", "money"),
    "actual_claims": Output("Claims that came", "money"),
    "change_in_ultimate": Output("Change in ultimate", "money"),
    "standard_errors": Output("Change in standard errors"),
} | tails.LABELS
_FEW_RATIOS = 5
# The figures are measured by runs/benchmarks/triangles.py.
_REAL_TAILS = (
    "These errors understate real tails. On US insurers' Schedule P triangles of 1988 to 1997, the next "
    "year's rise in claims passed their 99.5% bound in 3.7% of trials, not 0.5%, and in the next ten years "
    "in 6.6%. To widen them, set volatility_multiplier: the earlier trials needed 1.9."
)


@dataclass(frozen=True)
class Review:
    triangle: Triangle
    reserve: Projection
    trials: list[Trial]
    excluded: Any
    tail: Tail
    tail_error_is_assumed: bool

    def tables(self) -> dict[str, list[Row]]:
        periods = enumerate(self.reserve.volatilities, 1)
        return {
            "reading": [{"item": item, "reading": text} for item, text in self._reading().items() if text],
            "factors": self._factors(),
            "origins": self._origins(),
            "periods": [{"period": number, "volatility": value} for number, value in periods],
            "one_year": self._one_year(),
            "back_test": [self._trial(trial) for trial in self.trials],
        }

    def _one_year(self) -> list[Row]:
        error = tails.one_year_error(self.reserve.volatilities, 12 // self.triangle.period)
        return [] if math.isnan(error) else [tails.bounds(self.reserve.amount, error)]

    def _reading(self) -> dict[str, str]:
        read, ages = self.triangle, self.triangle.age_names
        basis = "incremental" if read.was_incremental else "cumulative"
        tail = f"none, so nothing develops after age {ages[-1]}"
        if self.tail != NO_TAIL:
            tail = f"{self.tail.factor:g}, with a standard error of {self.tail.error:g}"
        return {
            "Book": read.book,
            "Column": read.column or "the figures under each age or date",
            "Figures": f"{basis}, {read.basis_reason}",
            "Valuation date": read.valuation_date,
            "Origins": f"{read.origins[0]} to {read.origins[-1]}, {ADJECTIVES[read.origin_months]}",
            "Ages": f"{ages[0]} to {ages[-1]}, counted by the {PERIOD_NAMES[read.calendar.age_unit]}",
            "Period": f"a {PERIOD_NAMES[read.period]}",
            "Tail factor": tail,
            "Ratios left out": ", ".join(
                f"{read.origins[i]}:{ages[j]}" for i, j in np.argwhere(self.excluded)
            ),
        }

    @property
    def _steps(self) -> list[str]:
        ages = self.triangle.age_names
        return [f"{now}-{then}" for now, then in zip(ages, ages[1:], strict=False)]

    def _factors(self) -> list[Row]:
        fit, rows = self.reserve.development, list[Row]()
        for j, step in enumerate(self._steps):
            ratios = [ratio for ratio in fit.ratios[:, j].tolist() if not math.isnan(ratio)]
            rows.append(
                {
                    "age": step,
                    "factor": float(fit.factors[j]),
                    "to_ultimate": float(self.reserve.to_ultimate[j]),
                    "sigma": math.sqrt(fit.variances[j]),
                    "ratios": len(ratios),
                    "lowest": min(ratios, default=math.nan),
                    "highest": max(ratios, default=math.nan),
                }
            )
        if self.tail != NO_TAIL:
            rows.append({"age": "tail", "factor": self.tail.factor, "to_ultimate": self.tail.factor})
        return rows

    def _origins(self) -> list[Row]:
        reserve = self.reserve
        columns = (reserve.latest.tolist(), reserve.ultimates.tolist(), reserve.errors.tolist())
        return [
            {"origin": name, "latest": now, "ultimate": end, "reserve": end - now, "standard_error": error}
            for name, now, end, error in zip(self.triangle.origins, *columns, strict=True)
        ]

    def _period_to(self, trial: Trial) -> str:
        read = self.triangle
        return read.calendar.date_name(read.today - (trial.periods_back - 1) * read.period)

    def _trial(self, trial: Trial) -> Row:
        figures = {name: value for name, value in trial._asdict().items() if name != "periods_back"}
        return {"period_to": self._period_to(trial), **figures, "standard_errors": trial.standard_errors}

    def cautions(self) -> Iterator[str]:
        yield from self._about_origins()
        yield from self._about_factors()
        yield from self._about_tail()
        yield from self._about_error()

    def _about_origins(self) -> Iterator[str]:
        def origins(mask: Any) -> str:
            return some_of([self.triangle.origins[i] for i in mask.nonzero()[0]])

        claims, latest = self.triangle.cumulative, self.reserve.latest
        if empty := origins(latest == 0):
            yield f"Claims to date are zero for origin {empty}, so the chain ladder reserves nothing there."
        if negative := origins((claims < 0).any(axis=1)):
            yield f"Origin {negative} has negative cumulative claims, which Mack's model does not allow for."
        jumps = self.reserve.development.used & (claims[:, :-1] == 0) & (claims[:, 1:] != 0)
        if from_zero := origins(jumps.any(axis=1)):
            yield (
                f"Origin {from_zero} rises from zero. That counts in the factor and not in its error, which "
                "is then too low. If the zeros stand for history that is not known, clear them."
            )

    def _about_factors(self) -> Iterator[str]:
        fit, needed = self.reserve.development, self.reserve.needed

        def steps(mask: Any) -> str:
            return some_of([self._steps[j] for j in (mask & needed).nonzero()[0]])

        if unseen := steps(fit.volumes <= 0):
            yield (
                f"Thin data: no claims have yet passed through ages {unseen}, so their factor was taken as 1."
            )
        if (most := fit.counts.max()) < _FEW_RATIOS:
            yield (
                f"Thin data: the most link ratios behind any factor is {most}, so the error is itself a "
                "rough guess."
            )
        # The last step always has one ratio, and Mack's rule was made for it.
        borrowed = (fit.counts < 2) & (fit.variances > 0)
        if (borrowed & needed)[:-1].any():
            yield (
                f"Thin data: ages {steps(borrowed)} have under two link ratios, and borrow their variance "
                "from earlier ages."
            )
        if np.isnan(fit.variances[needed]).any():
            yield (
                f"The error cannot be estimated: ages {steps(np.isnan(fit.variances))} have under two link "
                "ratios, and there is no earlier variance to borrow."
            )
        elif math.isnan(self.reserve.mack_error):
            yield "The error cannot be estimated: the link ratios do not vary from one origin to another."
        elif still := steps(fit.variances == 0):
            yield (
                f"Ages {still} add nothing to the error, since no variation was seen there. They may still "
                "move."
            )

    def _about_tail(self) -> Iterator[str]:
        last = self.reserve.development.factors[-1] ** (12 / self.triangle.period)
        if self.tail == NO_TAIL and last > 1.01:
            yield (
                f"Claims still grow by {last - 1:.1%} a year at the last age, and nothing is reserved beyond "
                "it. Consider a --tail."
            )
        if self.tail != NO_TAIL and self.tail_error_is_assumed:
            yield (
                f"The tail's standard error of {self.tail.error:g} is an assumption: half its distance from "
                "1. Give your own with --tail-error."
            )

    def _about_error(self) -> Iterator[str]:
        tested = [trial for trial in self.trials if not math.isnan(trial.standard_errors)]
        if tested:
            worst = max(tested, key=lambda trial: abs(trial.standard_errors))
            passed = sum(trial.standard_errors > BOUND for trial in tested)
            yield (
                f"In the back-test, the rise in ultimate claims passed its 99.5% bound in {passed} of "
                f"{len(tested)} periods. The largest change was {amount(worst.standard_errors, 2)} standard "
                f"errors, in the period to {self._period_to(worst)}."
            )
        else:
            yield "The triangle is too small for a back-test of its error."
        if self.reserve.mack_error < self.reserve.amount / 200:
            yield (
                "The error is under 0.5% of the reserve, which real claims seldom allow. If the figures "
                "were smoothed or made from a pattern, it says nothing of the risk."
            )
        for row in self._one_year():
            yield (
                f"The coming year's payments and closing reserve have {tails.both_bounds(row)}. A line of "
                f"`portfolio` can take either, and `butsic` neither. {tails.LIMITS}"
            )
        if not math.isnan(self.reserve.mack_error):
            yield _REAL_TAILS
