"""ECHO, the extraction and classification of homogeneous objects (Kast and others, 1977).

Both kinds cut the image into square `cells`, set aside the singular ones that are not homogeneous,
and `scan` the rest to grow fields. `supervised` and `nonsupervised` each have their own two tests.
The first kind classifies its fields as they close, and the second later, by `field_classes`.
"""
