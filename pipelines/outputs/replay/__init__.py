"""Replays of given trips: from Python, of a stored day, or of a proposed timetable."""
