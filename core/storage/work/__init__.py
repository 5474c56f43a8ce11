"""The dock's work on one image: what it holds, and the files that it is kept in."""
