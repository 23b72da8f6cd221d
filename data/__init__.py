"""Bundled calibrations, and everything that reads a user's files."""

from .legacy import MOVED
from .legacy.finder import keep_released_paths

keep_released_paths(MOVED)
