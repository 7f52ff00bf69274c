"""Tables in: points, and the histories of runs."""
