"""Minimum headways, capacity and fleet."""
