"""Stages: each loads from the store, calls the mathematics and stores the result."""
