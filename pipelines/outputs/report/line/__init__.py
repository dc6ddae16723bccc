"""The charts and tables of one route in one direction."""
