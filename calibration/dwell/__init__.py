"""Dwell models: the published ones, and their local refit."""
