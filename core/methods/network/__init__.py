"""Small neural networks, for classes that are far from normal."""
