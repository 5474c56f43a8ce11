"""Automatic classification: three networks vote on small fields, seen in the larger ones."""
