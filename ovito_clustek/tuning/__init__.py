"""Choosing parameters: by the paper's score, or against atom-based clustering."""
