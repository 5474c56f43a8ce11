"""Automatic classification: three networks vote on small fields, seen within the larger ones.

`spectra` turns bands into features, `context` measures a block's nested fields, `voters` classify
them, and `panel` counts the votes. A stored model holds only what was learnt, so its map depends
on every constant here that is not one of training. To change one, add a version of the model.
"""
