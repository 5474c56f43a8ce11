"""The files that users keep: models, legends, cells, fields and tables."""
