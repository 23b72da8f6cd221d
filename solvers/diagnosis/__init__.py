"""From where a solver stopped to a status, with the evidence for `infeasible` and `unbounded`."""
