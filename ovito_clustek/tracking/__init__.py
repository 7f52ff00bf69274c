"""Following clusters from frame to frame."""
