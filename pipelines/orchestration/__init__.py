"""Runs the assets in order: from the command line, or as Dagster jobs, schedules and sensors."""
