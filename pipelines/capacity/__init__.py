"""Feeds the capacity analysis from the warehouse, and stores and words its results."""
