"""Bundled calibrations, and everything that reads a user's files."""

from .moved import keep_released_paths

keep_released_paths()
