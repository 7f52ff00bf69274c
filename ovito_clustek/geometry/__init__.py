"""The one box, grid, neighbour search and union-find."""
