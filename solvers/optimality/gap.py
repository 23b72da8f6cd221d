"""How far a plan with whole numbers may be from the best, and how to say so."""

import math
from dataclasses import dataclass

DUALS_HELD = "Duals and shadow prices are those with the whole numbers held."


def relative_gap(objective: float, bound: float) -> float:
    """The distance between the two, as a share of the larger."""
    if objective == bound:
        return 0.0
    return abs(objective - bound) / max(abs(objective), abs(bound)) if math.isfinite(bound) else math.inf


def progress_of(nodes: int, objective: float, bound: float) -> str:
    """For the line of progress. The objective is inf until a plan has been found."""
    if math.isinf(objective):
        return f"node {nodes:,}, no plan yet"
    gap = relative_gap(objective, bound)
    return f"node {nodes:,}, " + (f"gap {gap:.2%}" if gap < math.inf else "no bound yet")


@dataclass(frozen=True)
class IntegerSearch:
    """What the search over whole numbers showed about the plan that it returned."""

    bound: float
    """The objective that no plan betters, in the model's own sense."""
    gap: float
    nodes: int
    is_global: bool
    """Whether the bound is proved. If not, `why_local` gives the reason."""
    unfinished: str = ""
    """Why a gap is left, as in `Ctrl-C stopped the search`. Empty if the search was completed."""
    why_local: str = "the model is not known to be convex"

    @property
    def proven(self) -> bool:
        """Whether no better plan exists anywhere."""
        return self.is_global and not self.unfinished

    def describe(self) -> str:
        if self.proven:
            return f"The choice of whole numbers is proved to be the best (gap {self.gap:.2%}). {DUALS_HELD}"
        if not self.unfinished:
            return (
                "The optimum is local: the search over whole numbers found nothing better, but that is no "
                f"proof, as {self.why_local}. {DUALS_HELD}"
            )
        if math.isinf(self.gap):
            distance = "No bound on the optimum is known"
        elif self.is_global:
            distance = f"The gap to the bound on the optimum is {100 * self.gap:.3g}%"
        else:
            distance = f"The gap is {100 * self.gap:.3g}%, an estimate as {self.why_local}"
        return (
            f"This is the best plan found, and it is not shown to be optimal: {self.unfinished}. {distance}."
        )
