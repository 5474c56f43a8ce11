"""Superpixels, which Fieldwise calls nested fields: a segmentation at every size at once.

It is hierarchical region merging, as in multiresolution segmentation (Baatz and Schäpe):

1. `seeds` joins each pixel to its most alike neighbour, in a guide image of a few features.
2. `merging` merges neighbours in a region adjacency graph, round after round.

`segmenter` makes the guide, finds where to stop for a mean size, and runs these on a window.
`label_merging` joins the blocks of a large image. The ensemble has its own guide and rounds, in
`ensemble/spectral_transform.py` and `context.py`.
"""
