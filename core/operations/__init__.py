"""Layer 3: one function per algorithm, file to file. `fieldwise.core` exports them."""
