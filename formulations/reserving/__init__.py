"""Reserves from a claims triangle: the chain ladder, its tails and its back-test."""
