"""ECHO, the extraction and classification of homogeneous objects (Kast and others, 1977).

Both kinds cut the image into square `cells`, set aside the singular ones that are not homogeneous,
and `scan` the rest to grow fields. They differ in the two tests, and in how a field gets its class:

                    cell test        annexation      a field's class
    supervised      `supervised`     `supervised`    `GaussianClasses.classify_sums`
    nonsupervised   `nonsupervised`  `moment_rule`   later, by `field_classes` or `field_moments`
"""
