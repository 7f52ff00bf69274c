"""Following clusters from frame to frame by the IDs of their particles."""
