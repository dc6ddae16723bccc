"""Capacity after a change, beside the base case."""
