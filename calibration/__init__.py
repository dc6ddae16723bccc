"""The mathematics: pure functions over frames and frozen values. No files, DuckDB or Dagster."""
