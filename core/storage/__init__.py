"""Layer 2, private: the only code that touches GDAL or the user's files, and the tile driver."""
