"""Timetables, and days of trains and passengers that run to them."""
