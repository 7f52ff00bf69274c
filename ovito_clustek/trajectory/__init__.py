"""Many frames: running them, tracking through them, and their result files."""
