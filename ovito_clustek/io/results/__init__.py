"""Writing result folders, and reading them back."""
