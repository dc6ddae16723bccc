"""The Dagster definitions: assets, jobs, schedules and sensors."""
