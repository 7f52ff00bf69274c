"""Order parameters."""
