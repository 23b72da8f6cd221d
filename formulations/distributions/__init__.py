"""Distributions, their quantiles and options on them, and correlation matrices."""
