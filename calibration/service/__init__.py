"""The service as it was observed to run: headways, running times, loads and punctuality."""
