"""From crystallinity to clusters."""
