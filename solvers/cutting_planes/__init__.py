"""Optima of programs with risk measures over scenarios, which are known only by their values and slopes."""
