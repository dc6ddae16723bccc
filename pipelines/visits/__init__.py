"""Joins the readers' rows into stop visits: one row per train at a stop."""
