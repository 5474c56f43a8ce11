"""The recipes of `autoclassify`, and the search among them."""
