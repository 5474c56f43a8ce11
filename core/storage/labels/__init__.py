"""Reading labels from areas and class maps, and sampling the pixels under them."""
