"""Bundled calibrations, and everything that reads a user's files."""
