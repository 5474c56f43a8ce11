"""Finding what has changed between two dates."""
