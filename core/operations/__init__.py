"""Layer 4: one module per algorithm, file to file. `fieldwise.core` exports their functions."""
