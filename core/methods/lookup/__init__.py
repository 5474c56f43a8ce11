"""Table look-up classification (Haralick and Bryant, 1976)."""
