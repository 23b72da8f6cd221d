"""Simulated years, from event loss tables, large losses, reserves and lognormal lines.

`sources.py` gathers a calibration's sources, `years.py` draws them, and `review.py` checks the draws.
"""
