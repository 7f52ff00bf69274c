"""From bonds to chains."""
