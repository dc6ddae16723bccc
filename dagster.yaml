# Read by `dg` and `dagster` in this folder when DAGSTER_HOME is not set.
telemetry:
  enabled: false
python_logs:
  python_log_level: INFO
