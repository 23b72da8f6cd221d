"""Simulated years: events, mixes of columns, their tails and their standard errors."""
