"""Per-particle measures of local structure. Lengths in this folder are in units of sigma."""
