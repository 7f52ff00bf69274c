"""Clustering bare points by the peaks of their diffused counts, at the most stable resolution."""
