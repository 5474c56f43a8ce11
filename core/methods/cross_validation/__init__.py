"""Spatial cross-validation, which tests a classifier on training areas that it has not seen.

`folds` keeps each area whole in one fold. `scoring` scores the predictions with an interval that
counts areas, and `label_errors` finds the areas that they contradict.
"""
