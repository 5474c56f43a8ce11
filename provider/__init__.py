"""The plugin, its Processing provider, and the ready-made model-builder chains."""
