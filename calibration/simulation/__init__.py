"""Trains and passengers, event by event."""
