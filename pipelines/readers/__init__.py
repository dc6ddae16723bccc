"""Readers: one input file in, typed rows and rejected rows out."""
