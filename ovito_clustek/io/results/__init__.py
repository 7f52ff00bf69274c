"""Result folders out, and reading them back."""
