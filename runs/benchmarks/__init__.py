"""Measurements of speed and reliability. Run one with `python -m optcap.runs.benchmarks.NAME`."""
