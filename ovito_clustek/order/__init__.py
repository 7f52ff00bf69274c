"""From a frame to each particle's crystallinity: 0 in the melt and 1 in the crystal."""
