"""Comparing a clustering with a reference."""
