"""Reads the network description from network.toml, CSV tables and GTFS feeds."""
