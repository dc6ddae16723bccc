"""Ingestion: which files are new, and storing what the readers make of them."""
