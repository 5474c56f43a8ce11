"""The ensemble behind `autoclassify`: a classifier of pixels, and two of the fields around them.

A block of the image becomes a map in these steps:

1. `pixel_member` classifies each pixel by all its bands.
2. `spectral_transform` turns the bands into a spectrum, and into a guide image to segment.
3. `context` cuts the block into nested fields at four sizes, and gives each its spectrum, texture
   and surroundings. The smallest, of about five pixels, are called its superpixels here.
4. `members` has the two networks that classify fields. Their result is smoothed by `diffusion`.
5. `singular_and_mixed` finds the thin features and mixed edges that they get wrong.
6. `fusion` weighs each pixel against its fields, as the detail says, and adds any
   `pretrained` network's probe.
7. `applicability` marks the ground that is unlike the training.

`classifier` is the model that is saved. `training` fits it, and scores it by cross-validation,
from which `tuning` chooses the detail and the probe's weight. `noisy_labels` and `map_prior` let it
start from an existing map.

A stored model holds only what was learnt, so its map depends on every constant here that is not
one of training. To change one, add a version of the model.
"""
