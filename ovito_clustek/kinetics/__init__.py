"""Rates, critical sizes and growth, from the histories of many runs."""
