"""Boxes, grids, neighbours and connected components."""
