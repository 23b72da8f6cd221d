"""Reserves from a claims triangle: the chain ladder and its back-test."""
