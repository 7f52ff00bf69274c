"""Per-particle order parameters and the C-index. Lengths in this package are in units of sigma."""
