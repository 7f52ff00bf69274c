"""Rates, critical sizes, barriers and growth, from the histories of many runs."""
