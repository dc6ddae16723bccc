"""Runs the simulation on a workspace, stores its results and writes its days as files."""
