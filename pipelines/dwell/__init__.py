"""Dwell models in the warehouse: reading their visits, storing and loading their rows."""
