"""ECHO, the extraction and classification of homogeneous objects (Kast and others, 1977)."""
