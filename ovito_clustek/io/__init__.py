"""Simulation files and tables in, result folders out."""
