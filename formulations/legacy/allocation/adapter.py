"""A released copy states all its own equations, but its `Inputs` may be handed to the bundled `run`."""

from ...contract import Solve

LATER_INPUTS = {"events": None, "years": None, "event_rates": None, "cost_of_capital": None}


def adapted(solve: Solve) -> Solve:
    return solve
