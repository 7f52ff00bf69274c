"""Tables in: bare points, and the largest cluster against time."""
