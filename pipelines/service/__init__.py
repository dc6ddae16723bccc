"""Measures the observed service from the stored visits."""
