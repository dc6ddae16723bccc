"""The edges: readers, Dagster definitions, the command line and reports."""
