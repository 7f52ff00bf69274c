"""Simulation files in: from names and patterns to a series of frames."""
