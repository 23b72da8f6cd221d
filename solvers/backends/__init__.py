"""The solvers themselves, and their options. None of them judges its own answer."""
