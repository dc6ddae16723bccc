"""Passengers by stop and time, from every source."""
