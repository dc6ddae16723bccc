"""Writes a timetable as CSV, as a chart and as GTFS."""
