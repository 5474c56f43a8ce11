"""Layer 1, private: mathematics on (band, row, column) arrays. Nothing here knows a file."""
