"""Cells to values: ids, numbers, dates and times, however they are spelt."""
