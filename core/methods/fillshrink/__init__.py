"""Cleaning a class map."""
