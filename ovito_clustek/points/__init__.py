"""Clustering bare points: by stable peaks, or by the paper's search for the best score."""
