"""Nested fields: a segmentation at every size at once, made by merging neighbours in rounds."""
