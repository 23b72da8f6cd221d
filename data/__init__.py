"""Bundled calibrations, and everything that reads a user's files."""

from .errors import InputError
from .files.text import InputNote
from .legacy import MOVED
from .legacy.finder import keep_released_paths

__all__ = ["InputError", "InputNote"]

keep_released_paths(MOVED)
