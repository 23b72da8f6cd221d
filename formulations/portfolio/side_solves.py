"""Solves for the figures around the optimum. With choices each is a search, whose work is limited."""

from dataclasses import dataclass
from typing import Any

from ..contract import Answer
from ..scenarios.optimum import Optimum

MOST_NODES = 300
CLOSE = 2e-6
"""The share of the objective within which two side solves agree."""


@dataclass(frozen=True)
class SideSolves:
    answer: Answer
    """It gets a note if a search is cut short."""
    most_nodes: int = MOST_NODES

    def vary(self, optimum: Optimum, what: str, **how: Any) -> Optimum:
        found = optimum.vary(node_limit=self.most_nodes, **how)
        note = f"A search for {what} stopped at {self.most_nodes} nodes, and may have missed a better choice."
        if not found.is_complete and note not in self.answer.notes:
            self.answer.notes.append(note)
        return found

    def better_than(self, optimum: Optimum, what: str, **how: Any) -> Optimum:
        """With choices, it is `infeasible` unless one of them beats the optimum."""
        return self.vary(optimum, what, to_beat=optimum.objective + CLOSE * abs(optimum.objective), **how)
