"""Grey levels and the textures measured on them."""
