"""Solving a model that has risk measures over scenarios, through a small master program."""
